-- Four colours can paint 1 to 44 so that no a, b and a + b share a colour. They cannot paint 1 to 45.
CREATE TABLE number AS
  WITH RECURSIVE up(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM up WHERE n < 45) SELECT n FROM up;

CREATE SPECIFICATION schur (
  GUESS TABLE paint AS SELECT n, colour FROM TOTAL FUNCTION_TO(1..4) AS colour OF number
  CHECK (EXISTS (SELECT * FROM paint WHERE n = 1 AND colour = 1))
  CHECK (NOT EXISTS (
    SELECT * FROM paint a, paint b, paint c
    WHERE a.n <= b.n AND c.n = a.n + b.n AND a.colour = b.colour AND b.colour = c.colour))
);
