CREATE TABLE grain(name TEXT, stock INTEGER, protein REAL, price REAL);
INSERT INTO grain VALUES ('barley', 60, 0.10, 0.21), ('oats', 50, 0.12, 0.26), ('peas', 25, 0.23, 0.38),
  ('soy', 40, 0.44, 0.71);

CREATE SPECIFICATION blend (
  GUESS TABLE mix AS SELECT name, protein, price, kg FROM FUNCTION_TO(0..stock STEP 0.5) AS kg OF grain
  MINIMIZE (SELECT SUM(kg * price) FROM mix)
  CONSTRAINT batch CHECK ((SELECT SUM(kg) FROM mix) = 100)
  CONSTRAINT nourishing CHECK ((SELECT SUM(kg * protein) / SUM(kg) FROM mix) >= 0.18)
  RETURN TABLE recipe AS SELECT name, kg FROM mix WHERE kg > 0
);
