-- Knapsack: pack the most useful things that weigh at most 7.5 kg together.
CREATE TABLE gear (name TEXT PRIMARY KEY, kg NUMERIC, worth INTEGER);
INSERT INTO gear VALUES
  ('tent', 3.2, 9), ('stove', 1.4, 5), ('rope', 2.5, 4), ('camera', 1.1, 6), ('water', 3.0, 8), ('book', 0.6, 1);

CREATE SPECIFICATION packing (
  GUESS TABLE bag AS SELECT * FROM SUBSET OF gear
  MAXIMIZE (SELECT SUM(worth) FROM bag)
  -- The SUM of no rows is NULL, so COALESCE lets the empty bag count as weighing nothing.
  CHECK ((SELECT COALESCE(SUM(kg), 0) FROM bag) <= 7.5)
);
