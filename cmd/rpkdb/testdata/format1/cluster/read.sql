SELECT name, count(*), sum(n), sum(penalty) FROM runner JOIN lap ON runner = runner.id GROUP BY name ORDER BY name;
SELECT words, n, penalty FROM remark JOIN lap ON lap = n ORDER BY n;
