-- Aircraft landing: give each flight a runway and a minute near the one that it wants, with room for its wake.
CREATE TABLE flight (
  code TEXT PRIMARY KEY, earliest INTEGER, wanted INTEGER, latest INTEGER, wake INTEGER, cost_per_minute NUMERIC);
INSERT INTO flight VALUES
  ('AB1', 595, 600, 630, 4, 2.5), ('CD2', 598, 601, 640, 2, 1), ('EF3', 600, 602, 620, 4, 3),
  ('GH4', 596, 603, 650, 2, 1.5), ('IJ5', 601, 604, 625, 3, 2);
CREATE TABLE runway (name TEXT PRIMARY KEY);
INSERT INTO runway VALUES ('north'), ('south');

CREATE SPECIFICATION arrivals (
  -- Two search spaces, joined. The minute is one integer variable, and not 1,440 rows.
  GUESS TABLE landing AS
    SELECT t.*, r.strip
    FROM (FUNCTION_TO(0..24 * 60 - 1) AS touchdown OF flight) t
    JOIN (FUNCTION_TO(runway) AS strip OF flight) r ON r.code = t.code
  MINIMIZE (SELECT SUM(cost_per_minute * ABS(touchdown - wanted)) FROM landing)
  CONSTRAINT in_window CHECK (NOT EXISTS (SELECT * FROM landing WHERE touchdown NOT BETWEEN earliest AND latest))
  CONSTRAINT clear_of_wake CHECK (NOT EXISTS (
    SELECT * FROM landing ahead JOIN landing behind ON behind.strip = ahead.strip AND behind.code <> ahead.code
    WHERE behind.touchdown BETWEEN ahead.touchdown AND ahead.touchdown + ahead.wake - 1))
  RETURN TABLE schedule AS SELECT code, strip, touchdown, touchdown - wanted AS delay FROM landing ORDER BY touchdown, code
);
