package clients

import (
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"rpkdb/tpch"
)

func java(t *testing.T, class, address string, queries ...string) string {
	jar := os.Getenv("RPKDB_PGJDBC")
	if jar == "" {
		t.Fatal("set RPKDB_PGJDBC to the path of pgjdbc's jar")
	}
	u, err := url.Parse(address)
	must(t, err)
	password, _ := u.User.Password()
	jdbc := "jdbc:postgresql://" + u.Host + u.Path + "?user=postgres&password=" + password
	return output(t, "java", append([]string{"-cp", jar, "testdata/" + class + ".java", jdbc}, queries...)...)
}

const browse = `
\dt
\dt sales.*
\dv sales.*
\di sales.*
\ds sales.*
\d sales.purchase
\d sales.line
\d sales.spending
\d sales.purchase_placed
\copy (SELECT * FROM customer ORDER BY id) TO STDOUT
\copy (SELECT * FROM customer ORDER BY id) TO STDOUT CSV HEADER
SELECT * FROM sales.product ORDER BY id;
SELECT * FROM sales.line ORDER BY 1, 2;
SELECT * FROM sales.spending ORDER BY id;
SELECT count(*) FROM big_spender;
SELECT table_name, column_name, ordinal_position, is_nullable, data_type, character_maximum_length, numeric_precision, numeric_scale, is_identity
	FROM information_schema.columns WHERE table_schema IN ('public', 'sales') ORDER BY 1, 3;
SELECT k.table_name, k.column_name, k.ordinal_position, c.constraint_type, r.delete_rule FROM information_schema.key_column_usage k
	JOIN information_schema.table_constraints c USING (constraint_schema, constraint_name)
	LEFT JOIN information_schema.referential_constraints r USING (constraint_schema, constraint_name) WHERE k.table_schema = 'sales' ORDER BY 1, 2, 4;
SELECT description FROM pg_description WHERE objoid >= 16384 ORDER BY 1;
INSERT INTO customer (name) VALUES ('New') RETURNING id, tier;
\copy sales.product ("Title", price) FROM STDIN CSV
"Two
lines, ""quoted""",1.5
\.
SET search_path = sales, public;
INSERT INTO purchase (customer) VALUES (currval('customer_id_seq')) RETURNING id, customer, nextval('ticket');
SELECT * FROM product WHERE price = 1.5;
\d line
`

// Each client does the same with PostgreSQL and with a pg_dump of it restored into rpkdb, and must print the same.
func TestClientsCannotTellADumpFromPostgreSQL(t *testing.T) {
	program, theirs := build(t), postgres(t)
	ours := serve(t, program, t.TempDir())
	output(t, "psql", "-X", "-v", "ON_ERROR_STOP=1", "-f", "testdata/shop.sql", theirs)
	if _, errs := run(t, output(t, "pg_dump", theirs), "psql", "-X", ours); errs != "" {
		t.Fatal(errs)
	}
	plan := psql(t, ours, "EXPLAIN SELECT * FROM sales.spending", "-At")
	if strings.Count(plan, "walk ")+strings.Count(plan, "follow ") < 3 || strings.Contains(plan, "hash join") {
		t.Errorf("the view's three joins should use RPK tables:\n%s", plan)
	}
	for name, client := range map[string]func(*testing.T, string) string{
		"psql": func(t *testing.T, url string) string {
			// Nothing in rpkdb has an owner.
			return strings.ReplaceAll(psql(t, url, browse, "-A"), "|postgres", "|rpkdb")
		},
		"psycopg":    func(t *testing.T, url string) string { return output(t, "python3", "testdata/driver.py", url) },
		"SQLAlchemy": func(t *testing.T, url string) string { return output(t, "python3", "testdata/reflect.py", url) },
		"pgjdbc":     func(t *testing.T, url string) string { return java(t, "Jdbc", url) },
	} {
		t.Run(name, func(t *testing.T) { same(t, client(t, ours), client(t, theirs)) })
	}

	t.Run("what is refused", func(t *testing.T) {
		psql(t, theirs, `CREATE EXTENSION pg_trgm;
			CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.joined = now(); RETURN NEW; END $$;
			CREATE TRIGGER stamped BEFORE UPDATE ON customer FOR EACH ROW EXECUTE FUNCTION stamp()`)
		second := serve(t, program, t.TempDir())
		_, errs := run(t, output(t, "pg_dump", theirs), "psql", "-X", "-v", "VERBOSITY=terse", second)
		var refused []string
		for line := range strings.Lines(errs) {
			what, _, _ := strings.Cut(strings.TrimPrefix(line, "ERROR:  "), " is not supported")
			refused = append(refused, what)
		}
		same(t, strings.Join(refused, "\n"),
			"CREATE EXTENSION pg_trgm\nCOMMENT ON EXTENSION pg_trgm\nCREATE FUNCTION public.stamp\nALTER FUNCTION public.stamp\nCREATE TRIGGER stamped")
		const query = "SELECT * FROM sales.spending ORDER BY id"
		same(t, psql(t, second, query), psql(t, theirs, query))
	})
}

func TestEveryClientRunsTheFiveQueries(t *testing.T) {
	program, data, dir := build(t), t.TempDir(), t.TempDir()
	output(t, program, "tpch", "gen", "--sf", "0.05", data)
	output(t, program, "tpch", "load", "--db", dir, data)
	var queries []string
	want := ""
	for _, number := range tpch.Headline() {
		query, err := tpch.Query(number, 0.05, nil)
		must(t, err)
		queries = append(queries, query)
		_, rows, _ := strings.Cut(output(t, program, "sql", "--db", dir, "--format", "csv", "-c", query), "\n")
		want += rows
	}
	// The command's CSV and the clients' lines then differ in nothing.
	plain := strings.NewReplacer("|", ",", `"`, "", "\r", "").Replace
	url := serve(t, program, dir)
	t.Run("psql", func(t *testing.T) { same(t, plain(psql(t, url, strings.Join(queries, ";\n"), "-At")), plain(want)) })
	t.Run("pgjdbc", func(t *testing.T) { same(t, plain(java(t, "Jdbc", url, queries...)), plain(want)) })
	t.Run("psycopg and pandas", func(t *testing.T) {
		same(t, plain(output(t, "python3", append([]string{"testdata/queries.py", url}, queries...)...)), plain(want+want))
	})
	t.Run("pgx", func(t *testing.T) {
		db, err := pgx.Connect(t.Context(), url)
		must(t, err)
		defer db.Close(t.Context())
		got := ""
		for _, query := range queries {
			rows, _ := db.Query(t.Context(), query)
			for rows.Next() {
				values, err := rows.Values()
				must(t, err)
				for c, value := range values {
					text, err := db.TypeMap().Encode(rows.FieldDescriptions()[c].DataTypeOID, pgx.TextFormatCode, value, nil)
					must(t, err)
					got += string(text) + ","
				}
				got = got[:len(got)-1] + "\n"
			}
			must(t, rows.Err())
		}
		same(t, plain(got), plain(want))
	})
}
