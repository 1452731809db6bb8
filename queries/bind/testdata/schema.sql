CREATE TABLE city (id int PRIMARY KEY, name text NOT NULL, size int);
CREATE TABLE trip (id int PRIMARY KEY, origin int REFERENCES city, dest int REFERENCES city, fare numeric(8,2));
CREATE TABLE hotel (id bigint PRIMARY KEY, origin smallint NOT NULL REFERENCES city, name varchar(10), beds int);
CREATE TABLE shelf (room text, label char(4), depth int, PRIMARY KEY (room, label));
CREATE TABLE empty (a int, b text);
CREATE TABLE sample (
	id int PRIMARY KEY, s smallint, i int, b bigint, n numeric(10,2), w numeric(30,4), f double precision,
	ok boolean, d date, ts timestamp, t text, v varchar(8), c char(5)
);
