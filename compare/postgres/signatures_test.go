package postgres

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server"
	"rpkdb/server/differential"
)

const signaturesFile = "../../internal/signatures/catalog.txt"

// builtins gives a kind, some types and a name for each thing that a query can name in pg_catalog.
// A function has a row for each number of arguments that its defaults allow.
const builtins = `
	WITH names AS (SELECT oid, typname::text FROM pg_type)
	SELECT CASE prokind WHEN 'a' THEN 'aggregate' ELSE 'function' END, coalesce((
		SELECT string_agg(CASE WHEN provariadic <> 0 AND at = pronargs THEN (SELECT typname FROM names WHERE oid = provariadic) || '...' ELSE typname END, ',' ORDER BY at)
		FROM unnest(proargtypes) WITH ORDINALITY arg(type, at) JOIN names ON names.oid = type WHERE at <= given), ''), proname::text
	FROM pg_proc, generate_series(pronargs - pronargdefaults, pronargs::int) given
	WHERE pronamespace = 'pg_catalog'::regnamespace AND 'internal'::regtype <> ALL (proargtypes)
	UNION SELECT 'operator', concat_ws(',', l.typname, r.typname), oprname FROM pg_operator LEFT JOIN names l ON l.oid = oprleft JOIN names r ON r.oid = oprright
	UNION SELECT CASE castcontext WHEN 'i' THEN 'implicit' ELSE 'cast' END, s.typname, t.typname FROM pg_cast JOIN names s ON s.oid = castsource JOIN names t ON t.oid = casttarget
	UNION SELECT 'type', '', typname FROM pg_type WHERE typnamespace = 'pg_catalog'::regnamespace AND typname !~ '^_'
	ORDER BY 1, 2, 3`

type builtin struct{ Kind, Types, Name string }

func builtinsOf(t *testing.T, conn *pgconn.PgConn) (all []builtin) {
	o := askPostgres(t.Context(), conn, builtins)
	check(t, o.Err)
	for _, row := range o.Rows {
		all = append(all, builtin{*row[0], *row[1], *row[2]})
	}
	return all
}

// With -record the file gains what it lacks, so that it can hold what several versions of PostgreSQL have.
func TestTheSignaturesArePostgreSQLs(t *testing.T) {
	text, err := os.ReadFile(signaturesFile)
	check(t, err)
	listed := map[string][]string{}
	for line := range strings.Lines(string(text)) {
		head, names, _ := strings.Cut(line, ":")
		listed[head] = strings.Fields(names)
	}
	for _, b := range builtinsOf(t, connect(t)) {
		if head := b.Kind + " " + b.Types; !slices.Contains(listed[head], b.Name) {
			if listed[head] = append(listed[head], b.Name); !*record {
				t.Errorf("%s lacks %v", signaturesFile, b)
			}
		}
	}
	if *record {
		var lines []string
		for head, names := range listed {
			lines = append(lines, fmt.Sprintf("%s: %s\n", head, strings.Join(slices.Sorted(slices.Values(names)), " ")))
		}
		slices.Sort(lines)
		check(t, os.WriteFile(signaturesFile, []byte(strings.Join(lines, "")), 0o644))
	}
}

// standIns are the types that are tried for the polymorphic ones.
var standIns = map[string]string{
	"any": "int4", "anyelement": "int4", "anynonarray": "int4", "anycompatible": "int4", "anyarray": "_int4", "anycompatiblearray": "_int4",
	"anyenum": "mood", "anyrange": "int4range", "anymultirange": "int4multirange",
}

// query uses b with NULLs of some types. The type "" is a NULL that has none.
func (b builtin) query(args []string) string {
	values := make([]string, len(args))
	for i, name := range args {
		name = strings.TrimSuffix(name, "...")
		if standIns[name] != "" {
			name = standIns[name]
		}
		switch element, isArray := strings.CutPrefix(name, "_"); {
		case name == "":
			values[i] = "NULL"
		case name == "record":
			values[i] = "(SELECT v FROM (VALUES (1)) v)"
		case isArray:
			values[i] = fmt.Sprintf("NULL::%q[]", element)
		default:
			values[i] = fmt.Sprintf("NULL::%q", name)
		}
	}
	switch b.Kind {
	case "type":
		return fmt.Sprintf("SELECT NULL::%q", b.Name)
	case "cast", "implicit":
		return fmt.Sprintf("SELECT %s::%q", values[0], b.Name)
	case "operator":
		return "SELECT " + strings.Join(slices.Insert(values, len(values)-1, b.Name), " ")
	}
	return fmt.Sprintf("SELECT %q(%s)", b.Name, strings.Join(values, ", "))
}

// Each builtin is tried with its own types, with NULLs that have none, and with one type changed at random.
func TestWhatIsLackingIsRefusedByNameAndNothingElseIs(t *testing.T) {
	conn, random := connect(t), rand.New(rand.NewPCG(seeds(t, 1)[0], 1))
	node, err := server.Open(t.TempDir(), server.Options{Create: true})
	check(t, err)
	t.Cleanup(func() { check(t, node.Close()) })
	session := node.NewSession()
	ask := func(sql string) differential.Outcome { return differential.Ask(t.Context(), session, types.UTC, sql) }

	const setup = "CREATE TYPE mood AS ENUM ('calm')"
	check(t, askPostgres(t.Context(), conn, setup).Err)
	check(t, ask(setup).Err)

	shared := strings.Fields("bool int2 int4 int8 numeric float4 float8 text varchar bpchar date timestamp timestamptz time interval uuid bytea json jsonb inet cidr mood _int4 _text")
	isMissing := func(code sqlerr.Code) bool {
		return code == sqlerr.UndefinedFunction || code == sqlerr.UndefinedObject || code == sqlerr.CannotCoerce
	}
	// A type that is lacking, or a sequence's name that is no constant, is refused before the rest is looked at.
	isRefusedAnyway := func(b builtin, args []string) bool {
		if b.Kind != "function" && b.Kind != "aggregate" && b.Kind != "operator" {
			args = append([]string{b.Name}, args...)
		}
		return strings.HasSuffix(b.Name, "val") && strings.HasPrefix(b.Types, "regclass") ||
			slices.ContainsFunc(args, func(name string) bool { return name != "" && !slices.Contains(shared, name) })
	}
	var refused, missing int
	try := func(b builtin, args []string) {
		sql := b.query(args)
		got := ask(sql)
		if got.Code != sqlerr.FeatureNotSupported && !isMissing(got.Code) {
			return
		}
		var cause *pgconn.PgError
		switch _, err := conn.Prepare(t.Context(), "", sql, nil); {
		case err == nil && isMissing(got.Code):
			t.Errorf("%s: %v, but PostgreSQL has it", sql, got.Err)
		case err == nil:
			refused++
		case !errors.As(err, &cause):
			t.Fatal(err)
		case isMissing(got.Code):
			missing++
		case isMissing(sqlerr.Code(cause.Code)) && !isRefusedAnyway(b, args):
			t.Errorf("%s: %v, but PostgreSQL lacks it too", sql, got.Err)
		}
	}
	for _, b := range builtinsOf(t, conn) {
		args := strings.FieldsFunc(b.Types, func(c rune) bool { return c == ',' })
		if try(b, args); len(args) > 0 {
			try(b, make([]string, len(args)))
			args[random.IntN(len(args))] = shared[random.IntN(len(shared))]
			try(b, args)
		}
	}
	if refused < 1000 || missing < 1000 {
		t.Errorf("only %d calls were refused, and %d were missing from both", refused, missing)
	}
}
