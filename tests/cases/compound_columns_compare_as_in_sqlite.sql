-- Under IN, the last arm's affinity makes '2' a number. In a table, an arm that could be a number keeps it text.
CREATE TABLE code(name TEXT, n INTEGER);
INSERT INTO code VALUES ('2', 7);
CREATE SPECIFICATION pick (
  GUESS TABLE chosen AS SELECT * FROM SUBSET OF code
  CHECK (2 IN (SELECT name FROM chosen EXCEPT SELECT n FROM chosen))
  CHECK (NOT EXISTS (SELECT * FROM (SELECT MIN(name) AS x FROM chosen UNION SELECT name FROM chosen) WHERE x = 2))
);
