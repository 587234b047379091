-- Rooms 2 and 3 are interchangeable, but the host can have neither.
CREATE TABLE person(id INTEGER PRIMARY KEY);
INSERT INTO person VALUES (1), (2);
CREATE SPECIFICATION rooms (
  GUESS TABLE stay AS SELECT id, room FROM FUNCTION_TO(1..3) AS room OF person
  MINIMIZE (SELECT COUNT(DISTINCT room) FROM stay)
  CHECK (NOT EXISTS (SELECT * FROM stay WHERE (id = 1) <> (room = 1)))
  RETURN TABLE host AS SELECT room FROM stay WHERE id = 1
);
