-- Colouring: give each radio mast a channel, so that no two masts that interfere share one.
CREATE TABLE mast (name TEXT PRIMARY KEY);
INSERT INTO mast VALUES ('harbour'), ('hill'), ('market'), ('school'), ('station');
CREATE TABLE channel (mhz INTEGER PRIMARY KEY);
INSERT INTO channel VALUES (433), (868), (915);
CREATE TABLE interferes (one TEXT, other TEXT);
INSERT INTO interferes VALUES
  ('harbour', 'market'), ('harbour', 'station'), ('market', 'station'), ('market', 'school'), ('school', 'hill');

CREATE SPECIFICATION radio (
  -- Each mast gets one value of the range table's primary key.
  GUESS TABLE tuning AS SELECT name, mhz FROM FUNCTION_TO(channel) AS mhz OF mast
  -- A constraint is the query that would find a violation, under NOT EXISTS.
  CONSTRAINT no_interference CHECK (NOT EXISTS (
    SELECT * FROM interferes i JOIN tuning a ON a.name = i.one JOIN tuning b ON b.name = i.other
    WHERE a.mhz = b.mhz))
  RETURN TABLE plan AS SELECT * FROM tuning ORDER BY name
);

-- The result is an ordinary table now.
SELECT mhz, COUNT(*) AS masts FROM radio.plan GROUP BY mhz ORDER BY mhz;
