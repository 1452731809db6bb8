//go:build hbase

package hbase

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// literals holds values that lie on the edges of the encodings.
var literals = map[string][]string{
	"s": {"''", "'a'", "'a!'", "'a~'", "'ab'", "'b'", "'a''b'", "'é'", "'a b'"},
	"i": {"-2147483648", "-256", "-1", "0", "1", "2", "9", "10", "255", "256", "2147483647"},
	"d": {"'-Infinity'", "-1.5", "0", "0.25", "1e300", "'NaN'"},
	"m": {"-128.00", "-0.01", "0", "1.27", "1.28", "99999.99"},
	"w": {"'1969-12-31 23:59:59.999'", "'1970-01-01'", "'1970-01-01 00:00:00.001'", "'2024-02-29 12:00'"},
	"y": {`'\x'`, `'\x00'`, `'\x00ff'`, `'\xff'`, `'\xffff'`},
	"b": {"true", "false"},
}

type dice struct{ *rand.Rand }

func (d dice) of(choices ...string) string { return choices[d.IntN(len(choices))] }

// value takes a column, whose first letter tells its type.
func (d dice) value(column string) string { return d.of(literals[column[:1]]...) }

func (d dice) orNull(column string) string {
	return d.of(d.value(column), d.value(column), d.value(column), "NULL")
}

func (d dice) condition(alias string, columns []string, depth int) string {
	if depth > 0 && d.IntN(3) > 0 {
		return "(" + d.condition(alias, columns, depth-1) + d.of(" AND ", " AND ", " OR ") + d.condition(alias, columns, depth-1) + ")"
	}
	c := d.of(columns...)
	switch name := alias + "." + c; d.IntN(8) {
	case 0:
		return fmt.Sprintf("%s IN (%s, %s, %s)", name, d.value(c), d.value(c), d.orNull(c))
	case 1:
		return fmt.Sprintf("%s %s %s AND %s", name, d.of("BETWEEN", "NOT BETWEEN"), d.value(c), d.value(c))
	case 2:
		if c[0] == 's' {
			return name + " LIKE " + d.of("'a%'", "'a_'", "'%b'", "'a'", "'é%'", `'a\!%'`)
		}
		return name + d.of(" IS NULL", " IS NOT NULL")
	default:
		return fmt.Sprintf("%s %s %s", name, d.of("=", "=", "=", "<", "<=", ">", ">=", "<>"), d.value(c))
	}
}

var (
	parentColumns = []string{"s", "s", "i", "i", "d", "m", "w", "y", "b", "s2"}
	childColumns  = []string{"w", "w", "i", "s", "i2", "i3"}
)

func (d dice) write() string {
	p, c := d.condition("p", parentColumns, 2), d.condition("c", childColumns, 2)
	switch column := d.of(parentColumns...); d.IntN(12) {
	case 0:
		return fmt.Sprintf("DELETE FROM p WHERE s = %s AND %s", d.value("s"), p)
	case 1:
		return fmt.Sprintf("DELETE FROM c WHERE i = %s AND %s", d.value("i"), c)
	case 2, 3:
		return fmt.Sprintf("UPDATE p SET %s = %s WHERE %s", column, d.orNull(column), p)
	case 4:
		return fmt.Sprintf("UPDATE c SET s = %s, i2 = %s WHERE %s", d.orNull("s"), d.orNull("i"), c)
	case 5:
		return fmt.Sprintf("UPDATE c SET i3 = %s WHERE %s", d.orNull("i"), c)
	case 6, 7, 8:
		return fmt.Sprintf("INSERT INTO c SELECT %s, %s, s, i, %s FROM p WHERE %s ORDER BY s, i LIMIT 1", d.value("w"), d.value("i"), d.of(d.value("i"), "NULL", "NULL"), p)
	}
	return fmt.Sprintf("INSERT INTO p VALUES (%s, %s, %s, %s, %s, %s, %s, %s) %s", d.value("s"), d.value("i"), d.orNull("d"), d.orNull("m"), d.orNull("w"),
		d.orNull("y"), d.orNull("b"), d.orNull("s"), d.of("", "ON CONFLICT (s, i) DO UPDATE SET m = excluded.m"))
}

func (d dice) query() (sql string, isOrdered bool) {
	p, c := d.condition("p", parentColumns, 2), d.condition("c", childColumns, 1)
	on := d.of("c.s = p.s AND c.i2 = p.i", "c.s = p.s AND c.i2 = p.i", "c.s = p.s", "c.i3 = p.i", "c.w = p.w", "c.s = p.s2")
	switch way, limit := d.of("", " DESC"), d.of("", " LIMIT 1", " LIMIT 3 OFFSET 2"); d.IntN(8) {
	case 0:
		return "SELECT * FROM p WHERE " + p + " ORDER BY s" + way + ", i" + way + limit, true
	case 1:
		return "SELECT * FROM c WHERE " + c + " ORDER BY w" + way + ", i" + way + limit, true
	case 2:
		return fmt.Sprintf("SELECT %s FROM p WHERE %s", d.of(append(parentColumns, "count(*)")...), p), false
	case 3:
		return fmt.Sprintf("SELECT p.d, c.i3 FROM p %s JOIN c ON %s AND %s WHERE %s", d.of("LEFT", "RIGHT", "FULL"), on, d.of(p, c), d.of(p, c, "true")), false
	case 4:
		return fmt.Sprintf("SELECT m FROM p WHERE %s AND %s EXISTS (SELECT FROM c WHERE %s AND %s)", p, d.of("", "NOT"), on, d.of(p, c)), false
	case 5:
		return fmt.Sprintf("SELECT i FROM p WHERE s %s IN (SELECT s FROM %s c WHERE %s)", d.of("", "NOT"), d.of("c", "near.c"), c), false
	}
	return fmt.Sprintf("SELECT * FROM %s p, c WHERE %s AND %s AND %s", d.of("p", "near.p"), on, p, d.of(c, "true", "("+p+" OR "+c+")")), false
}

// Random writes and queries must have the outcome that they have on local tables.
func TestAgreesWithLocalTables(t *testing.T) {
	t.Parallel()
	for seed, options := range []string{"encoding 'ordered', splits 'a~'", "encoding 'bytes'", "encoding 'text', separator '|'"} {
		t.Run(strings.Fields(options)[1], func(t *testing.T) {
			t.Parallel()
			db, d := open(t), dice{rand.New(rand.NewPCG(uint64(seed), 8))}
			const tables = `CREATE %[1]s TABLE p (s text, i int, d float8, m numeric(7,2), w timestamp(3), y bytea, b bool, s2 varchar(3), PRIMARY KEY (s, i)) %[2]s;
				CREATE %[1]s TABLE c (w timestamp(3), i bigint, s text, i2 int, i3 int UNIQUE, PRIMARY KEY (w, i), FOREIGN KEY (s, i2) REFERENCES p ON DELETE CASCADE) %[3]s;
				CREATE INDEX ON p (m, d)`
			server := "SERVER hb OPTIONS (" + options + ")"
			db.run(tables, "FOREIGN", server, strings.Replace(server, "'a~'", "'2000-01-01'", 1))
			db.run("CREATE SCHEMA near; SET search_path = near;"+tables, "", "", "")
			both := func(sql string) (got, want []string) {
				outcome := func(path string) []string {
					db.run("SET search_path = %s", path)
					if strings.HasPrefix(sql, "SELECT") {
						return db.rows(sql)
					}
					tag, err := db.conn.Execute(t.Context(), sql)
					// Of two constraints that a statement breaks, either may be reported.
					return []string{tag, codeOf(err)[:2]}
				}
				return outcome("public"), outcome("near")
			}
			written, answered := 0, 0
			for step := range 1100 {
				sql, isOrdered := d.write(), true
				if step > 250 && step%4 > 0 {
					sql, isOrdered = d.query()
				}
				got, want := both(sql)
				if !isOrdered {
					slices.Sort(got)
					slices.Sort(want)
				}
				if !slices.Equal(got, want) {
					t.Fatalf("step %d: %s\ngot  %q\nwant %q", step, sql, got, want)
				}
				if strings.HasPrefix(sql, "SELECT") {
					answered += min(1, len(got))
				} else if got[0] != "" && !strings.HasSuffix(got[0], " 0") {
					written++
				}
			}
			if written < 100 || answered < 200 {
				t.Errorf("only %d statements wrote a row, and %d queries found one", written, answered)
			}
			db.isSound()
		})
	}
}
