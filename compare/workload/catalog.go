package workload

import (
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"rpkdb/compare/engine"
)

// A class is a family of types whose values can be compared.
type class uint8

const (
	integer class = iota
	decimal
	double
	date
	timestamp
	text
	boolean
)

// A term is an expression and what is known of its values.
type term struct {
	sql   string
	class class
	// bound is the greatest magnitude of a number, and room the greatest that an integer's type can hold.
	bound, room float64
	scale       int
	// nearLimits marks a date or timestamp that arithmetic could take out of range.
	nearLimits bool
	// padded marks CHAR(n), which only PostgreSQL's rules treat apart from other text.
	padded bool
	// samples are values that it has, or may well have.
	samples []string
}

type column struct {
	term
	// repeats is the most rows that share one value.
	repeats float64
}

type table struct {
	name    string
	rows    float64
	columns []*column
	primary []*column
}

type foreignKey struct {
	reference, target *table
	from, to          []*column
}

// A Catalog is what the query generator knows of a database.
type Catalog struct {
	tables []*table
	keys   []foreignKey
}

// LargestTable is the most rows that a table has.
func (c *Catalog) LargestTable() int {
	return int(slices.Max(mapped(c.tables, func(t *table) float64 { return t.rows })))
}

var (
	tableLine   = regexp.MustCompile(`^CREATE TABLE (\w+)`)
	primaryLine = regexp.MustCompile(`^\s+PRIMARY KEY \((.*?)\)`)
	foreignLine = regexp.MustCompile(`^\s+FOREIGN KEY \((.*?)\) REFERENCES (\w+) \((.*?)\)`)
	columnLine  = regexp.MustCompile(`^\s+(\w+) +([A-Z]+)(?:\(\d+,(\d+)\))?`)
)

var termsByType = map[string]term{
	"SMALLINT": {class: integer, room: math.MaxInt16}, "INTEGER": {class: integer, room: math.MaxInt32}, "BIGINT": {class: integer, room: bigintRoom},
	"NUMERIC": {class: decimal, scale: 3}, "DOUBLE": {class: double}, "DATE": {class: date}, "TIMESTAMP": {class: timestamp},
	"TEXT": {class: text}, "VARCHAR": {class: text}, "CHAR": {class: text, padded: true}, "BOOLEAN": {class: boolean},
}

// Survey reads the keys from the schema's text and the statistics from DuckDB, so that no query depends on what rpkdb says.
func Survey(ctx context.Context, schema string, db *engine.DuckDB) (*Catalog, error) {
	catalog, byName := &Catalog{}, map[string]*table{}
	var t *table
	for line := range strings.Lines(schema) {
		if m := tableLine.FindStringSubmatch(line); m != nil {
			count, err := db.Query(ctx, "SELECT count(*) FROM "+m[1])
			if err != nil {
				return nil, err
			}
			t = &table{name: m[1], rows: number(count.Rows[0][0].Text)}
			catalog.tables, byName[t.name] = append(catalog.tables, t), t
		} else if m := primaryLine.FindStringSubmatch(line); m != nil {
			t.primary = t.named(m[1])
		} else if m := foreignLine.FindStringSubmatch(line); m != nil {
			catalog.keys = append(catalog.keys, foreignKey{t, byName[m[2]], t.named(m[1]), byName[m[2]].named(m[3])})
		} else if m := columnLine.FindStringSubmatch(line); m != nil {
			c := &column{term: termsByType[m[2]]}
			if c.sql = m[1]; m[3] != "" {
				c.scale = int(number(m[3]))
			}
			if err := c.measure(ctx, t.name, db); err != nil {
				return nil, err
			}
			t.columns = append(t.columns, c)
		}
	}
	return catalog, nil
}

func (t *table) named(list string) []*column {
	return mapped(strings.Split(list, ","), func(name string) *column {
		return t.columns[slices.IndexFunc(t.columns, func(c *column) bool { return c.sql == strings.TrimSpace(name) })]
	})
}

// measure samples the least value, the greatest, the commonest and some others.
func (c *column) measure(ctx context.Context, table string, db *engine.DuckDB) error {
	result, err := db.Query(ctx, fmt.Sprintf(`
		WITH counts AS (SELECT %[1]s AS v, count(*) AS n FROM %[2]s WHERE %[1]s IS NOT NULL GROUP BY 1)
		SELECT * FROM ((FROM counts ORDER BY v LIMIT 1) UNION (FROM counts ORDER BY v DESC LIMIT 1)
		UNION (FROM counts ORDER BY n DESC, v LIMIT 2) UNION (FROM counts ORDER BY hash(v), v LIMIT 20)) ORDER BY v`, c.sql, table))
	if err != nil {
		return err
	}
	for _, row := range result.Texts() {
		c.samples, c.repeats = append(c.samples, row[0]), max(c.repeats, number(row[1]))
		switch c.class {
		case integer, decimal, double:
			if c.bound = max(c.bound, math.Abs(number(row[0]))); math.IsNaN(c.bound) {
				c.bound = math.Inf(1)
			}
		case date, timestamp:
			c.nearLimits = c.nearLimits || row[0] < "1000" || row[0] > "9000"
		}
	}
	return nil
}

func number(text string) float64 {
	f, _ := strconv.ParseFloat(text, 64)
	return f
}
