INSERT INTO city VALUES
	(1, 'Avon', 10), (2, 'Bray', 20), (3, 'Bray', NULL), (4, 'Cole', 40);
INSERT INTO trip VALUES
	(1, 1, 2, 5.50), (2, 1, 3, NULL), (3, 2, 1, 7.25), (4, NULL, 1, 1.00), (5, 3, NULL, 2.00), (6, 1, 1, 0.10);
INSERT INTO hotel VALUES
	(1, 1, 'Avon', 8), (2, 1, 'Bell', 12), (3, 4, NULL, 8);
INSERT INTO shelf VALUES
	('a', 'x', 1), ('a', 'y', 2), ('b', 'x', 2);
INSERT INTO sample VALUES
	(1, 1, 7, 100, 12.50, 1234567890123456.7891, 1.5, 't', '1996-01-31', '1996-01-31 10:30:00', 'apple', 'Ab_c', 'ab'),
	(2, -3, 0, -9223372036854775807, -0.05, -0.5000, -0.25, 'f', '2000-02-29', '1969-12-31 23:59:59.5', ' né% ', 'ab ', 'é'),
	(3, 32767, 2147483647, 9223372036854775807, 99999999.99, 0.0000, '1e100', 't', '1969-12-31', '2000-02-29 00:00:00', '', '', ''),
	(4, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
