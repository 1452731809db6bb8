package propose

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
)

// sampleRows is how many rows are tried first, which is enough to reject most keys.
const sampleRows = 1 << 16

var (
	keyEnding = regexp.MustCompile(`(^|_)(id|uuid|guid|code|no|nr|num|number|sku|ref)$|_?key$`)
	// superior matches the names by which a table refers to itself.
	superior = regexp.MustCompile(`^(parent|manager|supervisor|boss|reports_to)(_|$)`)
)

// stem is a column's name without a prefix that all of its table's have, such as o_.
func (t *Table) stem(c int) string {
	prefix, _, found := strings.Cut(t.Columns[0].Name, "_")
	if !found || len(prefix) > 3 || len(t.Columns) < 3 || slices.ContainsFunc(t.Columns, func(c schema.Column) bool { return !strings.HasPrefix(c.Name, prefix+"_") }) {
		return t.Columns[c].Name
	}
	return t.Columns[c].Name[len(prefix)+1:]
}

// subject is what a name such as customer_id is the key of: "" for a bare id.
func subject(name string) string { return keyEnding.ReplaceAllString(name, "") }

// isCalled tells whether a word is the table's name, or its singular.
func (t *Table) isCalled(word string) bool {
	name := strings.ReplaceAll(t.Name, "_", "")
	word = strings.ReplaceAll(word, "_", "")
	return word != "" && (name == word || name == word+"s" || name == word+"es" || name == strings.TrimSuffix(word, "y")+"ies" || word == "person" && name == "people")
}

// isCalledAtEnd also takes a role before the name, as in billing_address.
func (t *Table) isCalledAtEnd(words string) bool {
	for more := true; more; _, words, more = strings.Cut(words, "_") {
		if t.isCalled(words) {
			return true
		}
	}
	return false
}

// distinct returns the different hashes of some columns in the first rows, sorted.
func (t *Table) distinct(ctx context.Context, columns []int, rows int64) ([]uint64, error) {
	hashes, err := t.keyHashes(ctx, columns, rows)
	slices.Sort(hashes)
	return slices.Compact(hashes), err
}

// repeats counts the rows that repeat a key. If the first rows have any, it counts only those.
func (t *Table) repeats(ctx context.Context, columns []int) (int64, error) {
	for rows := min(sampleRows, t.Rows); ; rows = t.Rows {
		hashes, err := t.distinct(ctx, columns, rows)
		if repeats := rows - int64(len(hashes)); repeats > 0 || rows == t.Rows || err != nil {
			return repeats, err
		}
	}
}

func (t *Table) findPrimaryKey(ctx context.Context) error {
	var own, others, leading []int
	sizes := map[int]int{}
	for c, column := range t.Columns {
		if !column.NotNull || t.profiles[c].hashes == nil || !canBeKey(column.Type) || column.Type.Scale > 0 {
			continue
		}
		switch stem := t.stem(c); {
		case stem == "id", stem != subject(stem) && t.isCalled(subject(stem)), t.isCalled(strings.TrimSuffix(stem, "id")) && strings.HasSuffix(stem, "id"):
			own = append(own, c)
		case c == 0, subject(stem) == "":
			others = append(others, c)
		}
		if c < leadingColumns {
			hashes, err := t.distinct(ctx, []int{c}, sampleRows)
			if leading, sizes[c] = append(leading, c), len(hashes); err != nil {
				return err
			}
		}
	}
	var candidates [][]int
	for _, c := range append(own, others...) {
		candidates = append(candidates, []int{c})
	}
	for _, key := range append(candidates, t.compositeKeys(leading, sizes)...) {
		repeats, err := t.repeats(ctx, key)
		if err != nil {
			return err
		} else if repeats == 0 {
			t.PrimaryKey = key
			return nil
		}
		if len(key) == 1 && slices.Contains(own, key[0]) {
			t.Remarks = append(t.Remarks, fmt.Sprintf("%s is not the primary key: some of its values are repeated", t.Columns[key[0]].Name))
		}
	}
	return nil
}

// compositeKeys start with the first column, or the first two. The others come by how few values they
// have: a column with few is least likely to make rows unique by chance.
func (t *Table) compositeKeys(leading []int, sizes map[int]int) (keys [][]int) {
	leading = slices.DeleteFunc(leading, func(c int) bool {
		stem, id := t.stem(c), t.Columns[c].Type.ID
		return c > 1 && stem == subject(stem) && !strings.HasSuffix(stem, "number") && id != types.Date && !t.Columns[c].Type.HasClock() ||
			int64(sizes[c]) == min(t.Rows, sampleRows) && stem == subject(stem) && id != types.Date && !t.Columns[c].Type.HasClock()
	})
	for fixed := 1; fixed <= 2 && fixed < len(leading) && leading[0] == 0; fixed++ {
		last := slices.SortedStableFunc(slices.Values(leading[fixed:]), func(a, b int) int { return cmp.Compare(sizes[a], sizes[b]) })
		for _, c := range last {
			keys = append(keys, append(slices.Clone(leading[:fixed]), c))
		}
	}
	return keys
}

// How well a column's name suits a key, from best to worst.
const (
	namesTarget = iota
	sameName
	unnamed
	unsuited
)

// affinity tells how likely column c is to refer to column k of target's primary key.
func (t *Table) affinity(c int, target *Table, k int) int {
	stem, key := t.stem(c), target.stem(k)
	switch from := t.Columns[c].Type; {
	case t.profiles[c].hashes == nil || t.profiles[c].values == 0 || from != target.Columns[k].Type || t == target && c == k:
		return unsuited
	case len(target.PrimaryKey) == 1 && (target.isCalledAtEnd(subject(stem)) || target.isCalledAtEnd(strings.TrimSuffix(stem, "id"))),
		len(target.PrimaryKey) == 1 && t == target && superior.MatchString(stem):
		return namesTarget
	case subject(key) != "" && (subject(key) != key || len(target.PrimaryKey) > 1) && (stem == key || strings.HasSuffix(stem, "_"+key)),
		stem == key && key != "id" && !slices.Equal(t.PrimaryKey, []int{c}) && subject(key) != key:
		return sameName
	case len(target.PrimaryKey) == 1 && t != target && !slices.Equal(t.PrimaryKey, []int{c}) && (from.ID == types.Text || from.ID == types.UUID):
		return unnamed // texts do not match by chance, as integers do
	}
	return unsuited
}

type candidate struct {
	table, target *Table
	columns       []int
	affinity      int
}

func candidates(tables []*Table) (all []candidate) {
	for _, t := range tables {
		for _, target := range tables {
			composite := candidate{table: t, target: target, affinity: sameName}
			for _, k := range target.PrimaryKey {
				for c := range t.Columns {
					affinity := t.affinity(c, target, k)
					if affinity != unsuited && len(target.PrimaryKey) == 1 {
						all = append(all, candidate{t, target, []int{c}, affinity})
					} else if affinity == sameName {
						composite.columns = append(composite.columns, c)
						break
					}
				}
			}
			if len(composite.columns) == len(target.PrimaryKey) && len(composite.columns) > 1 && t != target {
				all = append(all, composite)
			}
		}
	}
	slices.SortStableFunc(all, func(a, b candidate) int { return cmp.Compare(a.affinity, b.affinity) })
	return all
}

func findForeignKeys(ctx context.Context, tables []*Table) error {
	for _, c := range candidates(tables) {
		t := c.table
		taken := slices.ContainsFunc(t.ForeignKeys, func(key schema.ForeignKey) bool { return slices.Equal(key.Columns, c.columns) })
		if taken || t != c.target && refersTo(tables, c.target, t.Name) && c.affinity != namesTarget {
			continue
		}
		strays, values, err := c.strays(ctx)
		names := strings.Join(t.Names(c.columns), ", ")
		switch {
		case err != nil:
			return err
		case strays == 0 && t != c.target && refersTo(tables, c.target, t.Name):
			t.Remarks = append(t.Remarks, fmt.Sprintf("%s could refer to %s, but that table would have to be loaded first", names, c.target.Name))
		case strays == 0 && (c.affinity != unnamed || values > 1):
			t.ForeignKeys = append(t.ForeignKeys, schema.ForeignKey{Columns: c.columns, Target: c.target.Name})
		case strays > 0 && (c.affinity == namesTarget || c.affinity == sameName && strays < values):
			t.Remarks = append(t.Remarks, fmt.Sprintf("%s does not refer to %s: %d of its %d different values have no row there", names, c.target.Name, strays, values))
		}
	}
	for _, t := range tables {
		slices.SortStableFunc(t.ForeignKeys, func(a, b schema.ForeignKey) int { return slices.Compare(a.Columns, b.Columns) })
	}
	return nil
}

// refersTo follows foreign keys, which have no cycle but from a table to itself.
func refersTo(tables []*Table, from *Table, name string) bool {
	seen, next := map[string]bool{from.Name: true}, []*Table{from}
	for i := 0; i < len(next); i++ {
		for _, key := range next[i].ForeignKeys {
			if !seen[key.Target] {
				seen[key.Target], next = true, append(next, named(tables, key.Target))
			}
		}
	}
	return seen[name]
}

// strays returns how many distinct values have no row in the target, and how many there are in all.
func (c candidate) strays(ctx context.Context) (strays, values int, err error) {
	keys, err := c.target.distinct(ctx, c.target.PrimaryKey, c.target.Rows)
	if err != nil {
		return 0, 0, err
	}
	rows := c.table.Rows
	if c.affinity == unnamed {
		rows = min(rows, sampleRows)
	}
	for ; ; rows = c.table.Rows {
		hashes, err := c.table.distinct(ctx, c.columns, rows)
		if len(hashes) > 0 && hashes[0] == nullHash {
			hashes = hashes[1:]
		}
		for _, hash := range hashes {
			if _, found := slices.BinarySearch(keys, hash); !found {
				strays++
			}
		}
		if strays > 0 || rows == c.table.Rows || err != nil {
			return strays, len(hashes), err
		}
	}
}
