-- What rpkdb 0.1.0 ran on three nodes with --replicas 2 and --log-entries 16. Their directories are never made again.
CREATE TABLE runner (id int PRIMARY KEY, name text NOT NULL UNIQUE);
CREATE TABLE lap (n int PRIMARY KEY, runner int NOT NULL REFERENCES runner, penalty int NOT NULL);
CREATE TABLE remark (lap int REFERENCES lap ON DELETE CASCADE, words text);
INSERT INTO runner VALUES (1, 'early'), (2, 'late'), (3, 'idle');
-- These rows were piped to `rpkdb load --table lap`. They make four splits, each with a few stored blocks.
SELECT n, 1 + n / 262145 AS runner, CASE WHEN n % 65536 = 7 THEN 1 ELSE 0 END AS penalty FROM generate_series(1, 500000) n;
INSERT INTO remark VALUES (7, 'first'), (400000, 'tired');
VACUUM;

-- This ran 20 times, with N from 1, so that each node took a snapshot.
INSERT INTO remark VALUES (N * 20000, 'remark N');

-- Node 2 was killed here, and so lacks the rest. Then the other two were killed.
UPDATE lap SET penalty = 5, runner = 3 WHERE n IN (1, 200000, 499999);
DELETE FROM lap WHERE n = 400000;
CREATE USER keeper SUPERUSER PASSWORD 'keeper';
