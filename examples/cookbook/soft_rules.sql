CREATE TABLE talk(title TEXT PRIMARY KEY, best_slot INTEGER);
INSERT INTO talk VALUES ('bees', 1), ('comets', 1), ('dams', 2), ('eels', 2);
CREATE TABLE shared_audience(one TEXT, other TEXT, people INTEGER);
INSERT INTO shared_audience VALUES ('bees', 'comets', 12), ('bees', 'eels', 30), ('comets', 'dams', 3), ('dams', 'eels', 8);

CREATE SPECIFICATION soft_rules (
  GUESS TABLE held AS SELECT * FROM FUNCTION_TO(1..2) AS slot OF talk
  CONSTRAINT two_rooms CHECK (NOT EXISTS (SELECT slot FROM held GROUP BY slot HAVING COUNT(*) > 2))
  VIEW clash AS SELECT s.* FROM shared_audience s
    JOIN held a ON a.title = s.one JOIN held b ON b.title = s.other WHERE a.slot = b.slot
  MINIMIZE (SELECT SUM(people) FROM clash)
  MINIMIZE (SELECT COUNT(*) FROM held WHERE slot <> best_slot)
);
