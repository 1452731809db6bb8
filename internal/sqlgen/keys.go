package sqlgen

import (
	"fmt"
	"slices"
	"strconv"
)

type foreignKey struct {
	name    string
	columns []int
	target  *table
	// referred are the target's primary key, or its code.
	referred         []int
	onDelete, timing string
	// hasOrphans is true for a key that starts as NOT ENFORCED.
	hasOrphans bool
}

// codeDomains are the types of a code: a unique column, beside the primary key, that foreign keys may refer to.
var codeDomains = []domain{{kind: 't', sql: "text"}, {kind: 'n', sql: "numeric(8,2)"}, {kind: 'n', sql: "numeric"}}

// refer gives t a foreign key, on new columns, which it returns.
func (d dice) refer(t, target *table, nulls int) []int {
	key := foreignKey{
		name: fmt.Sprint(t.name, "_key", len(t.keys)), target: target, referred: target.primaryKey, onDelete: "CASCADE",
		timing: d.word("||| DEFERRABLE| INITIALLY DEFERRED"), hasOrphans: d.chance(35),
	}
	if target.code != nil && !target.hasOneNull && nulls > 0 && d.chance(70) {
		key.referred = target.code
	}
	for _, c := range key.referred {
		of := target.columns[c].domain
		if of.kind == 'n' && d.chance(60) {
			of = domain{kind: 'i', sql: "integer"}
		}
		key.columns = append(key.columns, t.addColumn("", of, nulls))
	}
	if nulls > 0 {
		key.onDelete = d.word("CASCADE|SET NULL|CASCADE|SET NULL|NO ACTION")
	}
	// Unless it is deferred, PostgreSQL checks NO ACTION before some of the cascades that would mend it.
	if key.onDelete == "NO ACTION" {
		key.timing = " INITIALLY DEFERRED"
	}
	t.keys = append(t.keys, key)
	return key.columns
}

// rechecksKeys tells whether two cascades of one statement may update a row that has a third key. PostgreSQL
// then checks that key too, though it has not changed: before its own cascade has run, and even if it is NOT VALID.
func (t *table) rechecksKeys() bool { return len(t.keys) > 2 }

// settleKeys makes the choices that depend on all of a table's keys.
func (d dice) settleKeys(t *table) {
	for i := range t.keys {
		key := &t.keys[i]
		if t.rechecksKeys() {
			key.timing = " INITIALLY DEFERRED"
		}
		// PostgreSQL checks a default at once, so no other key's cascade must be on its way to the row.
		if len(t.keys) == 1 && key.onDelete == "SET NULL" && len(key.target.rows) > 0 && d.chance(50) {
			key.onDelete = "SET DEFAULT"
			target := pick(d, key.target.rows)
			for k, c := range key.columns {
				t.columns[c].initial = target[key.referred[k]]
			}
		}
	}
}

func (k foreignKey) refersToPrimaryKey() bool { return slices.Equal(k.referred, k.target.primaryKey) }

// codeOf returns the code of the row with an id. Codes are in another order than ids.
func codeOf(id int) *string { return new(strconv.Itoa(9000 - id)) }

// orphan returns values for the key that its target lacks, but may have once a few more rows are added.
func (d dice) orphan(key foreignKey, near []*string) []*string {
	row, id := slices.Clone(near), len(key.target.rows)+d.between(1, 4)
	if last := key.referred[len(key.referred)-1]; key.refersToPrimaryKey() {
		row[last] = new(strconv.Itoa(id))
	} else {
		row[last] = codeOf(id)
	}
	return row
}

func (k foreignKey) definition(t *table) string {
	return fmt.Sprintf("CONSTRAINT %s FOREIGN KEY (%s) REFERENCES %s (%s) ON DELETE %s ON UPDATE CASCADE%s",
		k.name, t.names(k.columns), k.target.name, k.target.names(k.referred), k.onDelete, k.timing)
}

// keyChanges changes some codes, and has some of the keys with orphans hold for new rows, and then perhaps for all.
func (g *Generator) keyChanges() (statements []string) {
	for _, t := range g.db.tables {
		if t.code != nil && g.chance(50) {
			changed := map[kind]string{'t': "code || 'x'", 'n': "-code"}[t.columns[t.code[0]].kind]
			statements = append(statements, fmt.Sprintf("UPDATE %s SET code = %s WHERE %s", t.name, changed, g.someRows()))
		}
		for _, key := range t.keys {
			if !key.hasOrphans || t.rechecksKeys() || !g.chance(30) {
				continue
			}
			statements = append(statements, fmt.Sprintf("ALTER TABLE %s DROP CONSTRAINT IF EXISTS %s, ADD %s NOT VALID", t.name, key.name, key.definition(t)))
			if g.chance(50) {
				statements = append(statements, fmt.Sprintf("ALTER TABLE %s VALIDATE CONSTRAINT %s", t.name, key.name))
			}
		}
	}
	return statements
}
