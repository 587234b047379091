CREATE TABLE chore(name TEXT, minutes INTEGER);
INSERT INTO chore VALUES ('bins', 10), ('cooking', 95), ('dishes', 40), ('floors', 55), ('laundry', 60), ('shopping', 45);
CREATE TABLE person(name TEXT PRIMARY KEY);
INSERT INTO person VALUES ('Ada'), ('Ben'), ('Cleo');

CREATE SPECIFICATION share_fairly (
  GUESS TABLE does AS SELECT * FROM FUNCTION_TO(person) AS who OF chore
  VIEW burden AS SELECT p.name, COALESCE(SUM(d.minutes), 0) AS minutes
    FROM person p LEFT JOIN does d ON d.who = p.name GROUP BY p.name
  MINIMIZE (SELECT MAX(minutes) - MIN(minutes) FROM burden)
);
