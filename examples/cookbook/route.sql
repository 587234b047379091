CREATE TABLE place(name TEXT PRIMARY KEY, x INTEGER, y INTEGER);
INSERT INTO place VALUES ('depot', 0, 0), ('bakery', 2, 6), ('clinic', 9, 1), ('florist', 5, 2), ('library', 8, 7),
  ('school', 1, 3);

CREATE SPECIFICATION route (
  GUESS TABLE tour AS SELECT stop, name, x, y FROM PERMUTATION AS stop OF place
  MINIMIZE (SELECT SUM(ABS(a.x - b.x) + ABS(a.y - b.y))
            FROM tour a JOIN tour b ON b.stop = a.stop % (SELECT COUNT(*) FROM place) + 1)
  CONSTRAINT from_the_depot CHECK (EXISTS (SELECT * FROM tour WHERE name = 'depot' AND stop = 1))
  RETURN TABLE stops AS SELECT * FROM tour ORDER BY stop
);
