CREATE SPECIFICATION mill (
  GUESS TABLE plan AS SELECT * FROM FUNCTION_TO(1..(SELECT COUNT(*) FROM orders)) AS slab OF orders
  MINIMIZE (SELECT SUM((SELECT MIN(tons) FROM sizes WHERE tons >= used) - used)
            FROM (SELECT SUM(weight) AS used FROM plan GROUP BY slab) loads)
  CONSTRAINT fits CHECK (NOT EXISTS (SELECT slab FROM plan GROUP BY slab HAVING SUM(weight) > (SELECT MAX(tons) FROM sizes)))
  CONSTRAINT two_colours CHECK (NOT EXISTS (SELECT slab FROM plan GROUP BY slab HAVING COUNT(DISTINCT colour) > 2))
  RETURN TABLE SOLUTION AS SELECT id, slab FROM plan
);
