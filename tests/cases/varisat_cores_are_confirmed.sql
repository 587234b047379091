CREATE TABLE job (id INTEGER, w INTEGER, c INTEGER);
INSERT INTO job VALUES (0,2,5), (1,1,3), (2,5,5), (3,6,7);
CREATE SPECIFICATION p (
  GUESS TABLE g AS SELECT * FROM FUNCTION_TO(0..8) AS v OF job
  MINIMIZE (SELECT SUM(c * v) FROM g)
  CHECK (NOT EXISTS (SELECT * FROM g a, g b WHERE a.id < b.id AND a.v < b.v + b.w AND b.v < a.v + a.w))
  RETURN TABLE cost AS SELECT SUM(c * v) AS total FROM g
  SEARCH (strategy = core, solver = varisat)
);
