CREATE TABLE invoice(number INTEGER, customer TEXT, amount REAL);
INSERT INTO invoice VALUES (101, 'Acme', 120.50), (102, 'Acme', 79.50), (103, 'Acme', 45.25), (104, 'Birch', 310),
  (105, 'Birch', 64.10), (106, 'Birch', 35.90);
CREATE TABLE payment(ref TEXT, customer TEXT, amount REAL);
INSERT INTO payment VALUES ('A-7', 'Acme', 200), ('B-2', 'Birch', 345.90), ('B-3', 'Birch', 50);

CREATE SPECIFICATION match_payments (
  GUESS TABLE paid AS SELECT number, amount, ref
    FROM PARTIAL FUNCTION_TO(SELECT ref FROM payment p WHERE p.customer = i.customer) AS ref OF invoice i
  MAXIMIZE (SELECT SUM(amount) FROM paid)
  CONSTRAINT to_the_cent CHECK (NOT EXISTS (
    SELECT ref FROM paid JOIN payment p USING (ref) GROUP BY ref, p.amount HAVING SUM(paid.amount) <> p.amount))
);
