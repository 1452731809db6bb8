package workload

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"rpkdb/compare/engine"
)

// A madeColumn holds CSV fields, of which "" is NULL.
type madeColumn struct {
	name, sqlType string
	fields        []string
}

type madeTable struct {
	dice
	name    string
	rows    int
	columns []*madeColumn
	primary []*madeColumn
	// owner is the table that the first columns of primary refer to, or nil.
	owner *madeTable
	keys  []string
}

// WriteSchema writes a few related tables into dir as CSV. The last has maxRows rows or so, and no other has more.
func WriteSchema(dir string, seed uint64, maxRows int) (engine.Data, error) {
	d := newDice(seed, 1)
	var data engine.Data
	var targets []*madeTable
	for i, count := 0, d.between(3, 6); i < count; i++ {
		rows := pick(d, 0, 1, 3, 8, 25, 25, 64, 130, maxRows/30, maxRows/10, maxRows/10, maxRows/2, maxRows/2)
		switch i {
		case 0:
			rows = pick(d, 5, 70, maxRows/10, maxRows/2)
		case count - 1:
			rows = maxRows
		}
		t := &madeTable{dice: d, name: fmt.Sprintf("t%d", i), rows: min(rows, maxRows)}
		t.fill(targets)
		if t.primary != nil {
			targets = append(targets, t)
		}
		path := filepath.Join(dir, t.name+".csv")
		if err := os.WriteFile(path, t.csv(), 0o644); err != nil {
			return data, err
		}
		data.Schema += t.definition()
		data.Tables = append(data.Tables, engine.Table{Name: t.name, Files: []string{path}})
	}
	return data, os.WriteFile(filepath.Join(dir, "schema.sql"), []byte(data.Schema), 0o644)
}

func (t *madeTable) fill(targets []*madeTable) {
	owners := filtered(targets, func(target *madeTable) bool { return target.rows > 0 && len(target.primary) < 3 })
	switch roll := t.IntN(100); {
	case roll < 30 && len(owners) > 0:
		t.addOwnedKey(pick(t.dice, owners...))
	case roll < 45:
		t.addCompositeKey()
	case roll < 88 || len(targets) == 0:
		t.addKeyColumn(t.rows, func(row int) int { return row })
	}
	if len(targets) > 0 {
		for range t.between(1, 3) {
			t.addForeignKey(pick(t.dice, targets...))
		}
		if target := pick(t.dice, targets...); target.rows > 0 {
			t.addLookalike(target)
		}
	}
	if t.primary != nil && t.percent(30) {
		t.addForeignKey(t)
	}
	for range t.between(3, 6) {
		t.blank(t.add(t.values(t.rows)))
	}
}

func (t *madeTable) add(sqlType string, fields []string) *madeColumn {
	c := &madeColumn{fmt.Sprintf("c%d", len(t.columns)), sqlType, fields}
	t.columns = append(t.columns, c)
	return c
}

// blank sets some rows of about half the columns to NULL.
func (t *madeTable) blank(c *madeColumn) {
	if t.percent(50) {
		isNull := t.nulls(t.rows)
		for row := range c.fields {
			if isNull(row) {
				c.fields[row] = ""
			}
		}
	}
}

func (t *madeTable) addKeyColumn(distinct int, number func(row int) int) {
	from, fields := t.keyDomain(distinct), make([]string, t.rows)
	for row := range fields {
		fields[row] = from.value(number(row))
	}
	t.primary = append(t.primary, t.add(from.sqlType, fields))
}

func (t *madeTable) addCompositeKey() {
	width := pick(t.dice, 2, 3, 40)
	t.addKeyColumn(t.rows, func(row int) int { return row / width })
	t.addKeyColumn(width, func(row int) int { return row % width })
}

// addOwnedKey starts the primary key with a foreign key, which makes the lists runs.
func (t *madeTable) addOwnedKey(owner *madeTable) {
	t.owner = owner
	if t.rows <= owner.rows && t.percent(40) {
		t.primary = t.refer(owner, t.Perm(owner.rows)[:t.rows])
		return
	}
	links := t.links(owner.rows)
	slices.Sort(links)
	t.primary = t.refer(owner, links)
	seen := make([]int, owner.rows)
	t.addKeyColumn(t.rows, func(row int) int {
		seen[links[row]]++
		return seen[links[row]] - 1
	})
}

// links picks each row's target: evenly, in order, from a few, or with one that takes most.
func (t *madeTable) links(targets int) []int {
	links, hot, shape := make([]int, t.rows), t.IntN(targets), t.IntN(6)
	for row := range links {
		switch {
		case shape == 0:
			links[row] = row * targets / t.rows
		case shape == 1:
			links[row] = t.IntN(t.IntN(t.IntN(targets)+1) + 1)
		case shape <= 3 && t.percent(55):
			links[row] = hot
		default:
			links[row] = t.IntN(targets)
		}
	}
	return links
}

// refer adds columns that hold the keys of the given rows of target, or NULL if links is nil, and declares the key.
func (t *madeTable) refer(target *madeTable, links []int) []*madeColumn {
	var columns []*madeColumn
	for _, key := range target.primary {
		fields, sqlType := make([]string, t.rows), key.sqlType
		for row, link := range links {
			fields[row] = key.fields[link]
		}
		if wider := widerTypes[sqlType]; wider != "" && t.percent(25) {
			sqlType = wider
		}
		columns = append(columns, t.add(sqlType, fields))
	}
	t.declare(columns, target)
	return columns
}

var widerTypes = map[string]string{"SMALLINT": "INTEGER", "INTEGER": "BIGINT", "VARCHAR(60)": "TEXT", "CHAR(60)": "TEXT", "TEXT": "CHAR(60)"}

func (t *madeTable) declare(columns []*madeColumn, target *madeTable) {
	order := t.Perm(len(columns))
	list := func(of []*madeColumn) string {
		return strings.Join(mapped(order, func(i int) string { return of[i].name }), ", ")
	}
	t.keys = append(t.keys, fmt.Sprintf("FOREIGN KEY (%s) REFERENCES %s (%s)", list(columns), target.name, list(target.primary)))
}

func (t *madeTable) addForeignKey(target *madeTable) {
	if target.rows == 0 {
		t.refer(target, nil)
		return
	}
	columns := t.refer(target, t.links(target.rows))
	if target.owner != nil && t.percent(50) {
		// Two keys share columns, as lineitem's to partsupp and to part do.
		t.declare(columns[:len(target.owner.primary)], target.owner)
	}
	t.blank(pick(t.dice, columns...))
}

// addLookalike adds a column of target's keys that is declared as nothing.
func (t *madeTable) addLookalike(target *madeTable) {
	key := target.primary[0]
	t.blank(t.add(key.sqlType, mapped(t.links(target.rows), func(link int) string { return key.fields[link] })))
}

func (t *madeTable) definition() string {
	lines := mapped(t.columns, func(c *madeColumn) string {
		if !slices.Contains(c.fields, "") && t.percent(50) {
			return c.name + " " + c.sqlType + " NOT NULL"
		}
		return c.name + " " + c.sqlType
	})
	if t.primary != nil {
		lines = append(lines, "PRIMARY KEY ("+t.header(t.primary)+")")
	}
	return fmt.Sprintf("CREATE TABLE %s (\n    %s\n);\n", t.name, strings.Join(append(lines, t.keys...), ",\n    "))
}

func (t *madeTable) header(columns []*madeColumn) string {
	return strings.Join(mapped(columns, func(c *madeColumn) string { return c.name }), ",")
}

func (t *madeTable) csv() []byte {
	order := t.Perm(t.rows)
	if t.percent(40) {
		slices.Sort(order)
	}
	text := []byte(t.header(t.columns) + "\n")
	for _, row := range order {
		for _, c := range t.columns {
			text = append(append(text, c.fields[row]...), ',')
		}
		text[len(text)-1] = '\n'
	}
	return text
}
