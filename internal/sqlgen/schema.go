package sqlgen

import (
	"slices"
	"strconv"
	"strings"
)

// A column has a domain, whose values are empty if it is part of a key.
type column struct {
	domain
	name string
	// nulls is the percentage of NULLs.
	nulls int
	// initial is its default.
	initial *string
}

type table struct {
	name       string
	columns    []column
	primaryKey []int
	// code is a unique column, or nil.
	code []int
	// hasOneNull is true if the code is UNIQUE NULLS NOT DISTINCT. rpkdb takes no foreign key to such a column.
	hasOneNull bool
	keys       []foreignKey
	// indexed holds the first column of each index.
	indexed []int
	// rows holds all that were ever made. A nil cell is NULL.
	rows [][]*string
}

// A database is some tables, each of which refers only to itself and earlier ones, and a sample of every domain.
type database struct {
	tables []*table
	sample *table
}

func (db *database) all() []*table { return append(slices.Clone(db.tables), db.sample) }

func (d dice) database(maxRows int) *database {
	db := &database{sample: &table{name: "sample", primaryKey: []int{0}}}
	for i := range d.between(3, 6) {
		t := d.table("t"+strconv.Itoa(i), db.tables)
		d.addRows(t, min(maxRows, pick(d, []int{0, 1, 3, 6, 8, 12, 12, 20, 30, 40, 60, 150, 2500})))
		db.tables = append(db.tables, t)
	}
	db.sample.addColumn("id", domain{kind: 'i', sql: "integer"}, 0)
	for _, domain := range slices.Concat(domains, jsonDomains) {
		db.sample.addColumn("", domain, 4)
	}
	d.addRows(db.sample, sampleRows)
	return db
}

const sampleRows = 40

func (t *table) addColumn(name string, of domain, nulls int) int {
	if name == "" {
		name = string(of.kind|0x20) + strconv.Itoa(len(t.columns))
	}
	t.columns = append(t.columns, column{domain: of, name: name, nulls: nulls})
	return len(t.columns) - 1
}

func (d dice) table(name string, earlier []*table) *table {
	t := &table{name: name}
	targets := slices.DeleteFunc(slices.Clone(earlier), func(t *table) bool { return t.primaryKey == nil })
	refer := func(target *table, nulls int) []int { return d.refer(t, target, nulls) }
	id := pick(d, []domain{{kind: 'i', sql: "integer"}, {kind: 'i', sql: "integer"}, {kind: 'i', sql: "bigint"}, {kind: 't', sql: "text"}})
	switch {
	case len(earlier) > 0 && d.chance(12):
		t.addColumn("id", domains[0], 10)
	case len(targets) > 0 && d.chance(25):
		t.primaryKey = append(slices.Clone(refer(pick(d, targets), 0)), t.addColumn("id", id, 0))
	default:
		t.primaryKey = []int{t.addColumn("id", id, 0)}
		if d.chance(15) {
			refer(t, 30)
		}
	}
	for range d.between(0, 2) {
		if len(targets) > 0 {
			refer(pick(d, targets), pick(d, []int{0, 0, 15, 50}))
		}
	}
	d.settleKeys(t)
	if t.primaryKey != nil && d.chance(40) {
		t.code, t.hasOneNull = []int{t.addColumn("code", pick(d, codeDomains), 10)}, d.chance(25)
	}
	for i := range d.between(3, 6) {
		of := pick(d, domains)
		if i == 0 {
			of = pick(d, domains[:4])
		}
		t.addColumn("", of, pick(d, []int{0, 0, 10, 10, 30, 90}))
	}
	return t
}

// addRows returns the rows that it made. There are none if a key that cannot be NULL has nothing to refer to.
func (d dice) addRows(t *table, count int) [][]*string {
	first, isSkewed := len(t.rows), d.chance(50)
	choose := func(n int) int {
		if isSkewed {
			return d.skewed(n)
		}
		return d.IntN(n)
	}
	// The first rows are loaded, and must break no key. Later ones may.
	lacksCode := func(c column) bool {
		if t.hasOneNull && first == 0 {
			return len(t.rows) == 4
		}
		return d.chance(c.nulls)
	}
	for range count {
		row := make([]*string, len(t.columns))
		for c, column := range t.columns {
			switch {
			case column.values != nil && !d.chance(column.nulls):
				row[c] = &column.values[choose(len(column.values))]
			case column.name == "id" && t.primaryKey != nil:
				id := strconv.Itoa(len(t.rows) + 1)
				row[c] = &id
			case column.name == "code" && !lacksCode(column):
				row[c] = codeOf(len(t.rows) + 1)
			}
		}
		for _, key := range t.keys {
			nulls := t.columns[key.columns[0]].nulls
			if len(key.target.rows) == 0 && nulls == 0 {
				return nil
			}
			if len(key.target.rows) == 0 || d.chance(nulls) {
				continue
			}
			target := key.target.rows[choose(len(key.target.rows))]
			if key.hasOrphans && d.chance(15) {
				target = d.orphan(key, target)
			}
			for i, c := range key.columns {
				row[c] = target[key.referred[i]]
			}
		}
		t.rows = append(t.rows, row)
	}
	return t.rows[first:]
}

func (t *table) names(columns []int) string {
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = t.columns[c].name
	}
	return strings.Join(names, ", ")
}

// definition leaves out the keys that are not enforced, unless withOrphans.
func (t *table) definition(withOrphans bool) string {
	var parts []string
	for _, c := range t.columns {
		if parts = append(parts, c.name+" "+c.sql); c.nulls == 0 {
			parts[len(parts)-1] += " NOT NULL"
		} else if c.initial != nil {
			parts[len(parts)-1] += " DEFAULT " + sqlValue(c.initial)
		}
	}
	if t.primaryKey != nil {
		parts = append(parts, "PRIMARY KEY ("+t.names(t.primaryKey)+")")
	}
	if t.hasOneNull {
		parts = append(parts, "UNIQUE NULLS NOT DISTINCT (code)")
	} else if t.code != nil {
		parts = append(parts, "UNIQUE (code)")
	}
	for _, key := range t.keys {
		if !key.hasOrphans {
			parts = append(parts, key.definition(t))
		} else if withOrphans {
			parts = append(parts, key.definition(t)+" NOT ENFORCED")
		}
	}
	return "CREATE TABLE " + t.name + " (" + strings.Join(parts, ", ") + ");\n"
}

// csv quotes every value, so that an empty field is NULL.
func (t *table) csv() string {
	var out strings.Builder
	line := func(cell func(c int) string) {
		for c := range t.columns {
			if c > 0 {
				out.WriteByte(',')
			}
			out.WriteString(cell(c))
		}
		out.WriteByte('\n')
	}
	line(func(c int) string { return t.columns[c].name })
	for _, row := range t.rows {
		line(func(c int) string {
			if row[c] == nil {
				return ""
			}
			return `"` + strings.ReplaceAll(*row[c], `"`, `""`) + `"`
		})
	}
	return out.String()
}
