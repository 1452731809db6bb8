package clients

import (
	"strings"
	"testing"
)

// pg_dump makes a view that groups by a primary key in two steps, since the key comes after the rows.
const unfinished = `
CREATE TABLE customer (id int PRIMARY KEY, name text);
INSERT INTO customer VALUES (1, 'ann'), (2, 'bob');
CREATE FUNCTION shout(text) RETURNS text LANGUAGE sql RETURN upper($1);
CREATE TABLE tagged (customer int, tags tsvector);
CREATE VIEW by_function AS SELECT id, shout(name) AS name FROM customer GROUP BY id;
CREATE VIEW by_table AS SELECT c.id, c.name, count(t.customer) FROM customer c, tagged t GROUP BY c.id;
CREATE VIEW over_view AS SELECT count(*) FROM by_function;
CREATE VIEW whole AS SELECT id, name FROM customer GROUP BY id;
CREATE VIEW blank AS SELECT NULL::int AS id;

CREATE TABLE payment (amount int);
CREATE TABLE payment_2024 () INHERITS (payment);
INSERT INTO payment_2024 VALUES (5);
CREATE VIEW revenue AS SELECT sum(amount) FROM payment;

CREATE TABLE ancient (id serial PRIMARY KEY, day date);
INSERT INTO ancient (day) VALUES ('2024-01-01'), ('10000-01-01');
CREATE TABLE visit (id int PRIMARY KEY, ancient int REFERENCES ancient);
INSERT INTO visit VALUES (1, 1);
CREATE TABLE vacant (id int);
`

const relations = "SELECT string_agg(table_name, ' ' ORDER BY table_name) FROM information_schema.tables WHERE table_schema = 'public'"

func TestARestoreLeavesNothingUnfinished(t *testing.T) {
	program, theirs := build(t), postgres(t)
	psql(t, theirs, unfinished)
	dump := output(t, "pg_dump", theirs)
	if strings.Count(dump, "CREATE OR REPLACE VIEW") != 3 {
		t.Fatalf("the dump should have three placeholders:\n%s", dump)
	}
	for name, flags := range map[string][]string{
		"statement by statement":          nil,
		"in one transaction that goes on": {"-1", "-v", "ON_ERROR_ROLLBACK=on", "-f", "-"},
	} {
		t.Run(name, func(t *testing.T) {
			ours := serve(t, program, t.TempDir())
			_, errs := run(t, dump, "psql", append(flags, "-X", ours)...)
			for _, told := range []string{"DROP VIEW public.by_function CASCADE", `view "over_view"`, "DROP TABLE public.payment CASCADE", "DROP TABLE public.ancient CASCADE"} {
				if !strings.Contains(errs, told) {
					t.Errorf("the errors should name %s:\n%s", told, errs)
				}
			}
			same(t, psql(t, ours, relations, "-At"), "blank customer vacant visit whole\n")
			const rows = "TABLE blank; TABLE customer; TABLE vacant; TABLE visit; TABLE whole ORDER BY id"
			same(t, psql(t, ours, rows), psql(t, theirs, rows))
		})
	}

	t.Run("a failed statement drops nothing else", func(t *testing.T) {
		ours := serve(t, program, t.TempDir())
		const failures = `
			CREATE OR REPLACE VIEW stub AS SELECT shout('a')::int AS id;
			COPY mine FROM STDIN;` + "\nnonsense\n\\.\n"
		_, outside := run(t, "CREATE VIEW stub AS SELECT NULL::int AS id; CREATE TABLE mine (id int);"+failures, "psql", "-X", ours)
		_, inside := run(t, `SET check_function_bodies = false;
			CREATE OR REPLACE VIEW stub AS SELECT 1 AS id;
			CREATE TABLE filled AS SELECT 1 AS id;
			COPY filled FROM STDIN;`+"\nnonsense\n\\.\n"+failures, "psql", "-X", ours)
		if strings.Count(outside, "ERROR") != 2 || strings.Count(inside, "ERROR") != 3 {
			t.Errorf("want two errors and then three, got\n%s\n%s", outside, inside)
		}
		same(t, psql(t, ours, relations, "-At"), "filled mine stub\n")
	})
}
