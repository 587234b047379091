CREATE TABLE task(name TEXT PRIMARY KEY, hours INTEGER, pay REAL);
INSERT INTO task VALUES ('dig', 4, 0.5), ('mow', 2, 0.2), ('rake', 1, 0.1);
