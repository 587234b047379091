CREATE TABLE parcel(name TEXT, kg REAL);
INSERT INTO parcel VALUES ('anvil', 14), ('books', 9.5), ('clock', 4), ('drill', 6), ('easel', 10.5), ('fan', 12);

CREATE SPECIFICATION pack (
  GUESS TABLE packed AS SELECT * FROM PARTITION(6) AS box OF parcel
  MINIMIZE (SELECT COUNT(DISTINCT box) FROM packed)
  CONSTRAINT liftable CHECK (NOT EXISTS (SELECT box FROM packed GROUP BY box HAVING SUM(kg) > 20))
  RETURN TABLE boxes AS SELECT box, group_concat(name, ', ') AS parcels, SUM(kg) AS kg FROM packed GROUP BY box
);
