package ddl

import (
	"crypto/rand"

	"rpkdb/internal/schema"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// The bits of INCLUDING, as the grammar sets them. Those of compression, statistics and storage mean nothing here.
const (
	likeComments    = 1 << 0
	likeConstraints = 1 << 2
	likeDefaults    = 1 << 3
	likeGenerated   = 1 << 4
	likeIdentity    = 1 << 5
	likeIndexes     = 1 << 6
)

// addLike applies a LIKE clause.
func (t *tableBuilder) addLike(n *parse.Node) error {
	original, err := t.likeSource(n.Get("relation"))
	if err != nil {
		return err
	}
	includes := func(option int) bool { return n.Int("options")&option != 0 }
	first := len(t.table.Columns)
	for _, column := range original.Visible() {
		if err := t.copyColumn(column, includes); err != nil {
			return parse.PointAt(n, err)
		}
	}
	copyComment := func(from, to string) {
		if text := original.Comments[from]; text != "" && includes(likeComments) {
			t.table.Comments = withComment(t.table.Comments, to, text)
		}
	}
	if includes(likeConstraints) {
		space, _ := catalog.SplitName(t.catalog, t.table.Name)
		for _, check := range original.Checks {
			_, bare := catalog.SplitName(t.catalog, check.Name)
			name := catalog.StoredName(space, bare)
			if t.constraintTaken(name) {
				return errConstraintTaken(t.table, name)
			}
			copyComment(check.Name, name)
			t.table.Checks = append(t.table.Checks, schema.Check{Name: name, SQL: check.SQL, Validity: pick(check.Validity == schema.NotValid, schema.Valid, check.Validity)})
		}
	}
	if !includes(likeIndexes) {
		return nil
	}
	if original.PrimaryKeyName != "" {
		if err := t.setPrimaryKey("", shifted(original.PrimaryKey, first)); err != nil {
			return parse.PointAt(n, err)
		}
		copyComment(original.PrimaryKeyName, t.table.PrimaryKeyName)
	}
	for _, index := range original.AllIndexes() {
		if err := t.copyIndex(index, first); err != nil {
			return err
		}
		copyComment(index.Name, t.table.Indexes[len(t.table.Indexes)-1].Name)
	}
	return nil
}

// likeSource returns a table, or one that has a view's columns.
func (t *tableBuilder) likeSource(relation *parse.Node) (*schema.Table, error) {
	name := relation.Str("relname")
	if table := t.catalog.Schema(name); table != nil {
		return table, nil
	}
	view := t.catalog.View(name)
	if view == nil {
		return catalog.BaseTable(relation, t.catalog)
	}
	p, err := bind.ProbeView(t.catalog, view)
	if err != nil {
		return nil, err
	}
	table := &schema.Table{Name: name}
	for _, output := range p.Query.Outputs {
		table.Columns = append(table.Columns, schema.Column{Name: output.Name, Type: output.Type(), Comment: view.Comments[output.Name]})
	}
	return table, nil
}

func (t *tableBuilder) copyColumn(original schema.Column, includes func(option int) bool) error {
	column := original
	column.Sequence, column.Identity, column.Cell = "", schema.NoIdentity, nil
	column.Default = pick(includes(likeDefaults) && original.Identity == schema.NoIdentity, original.Default, "")
	column.InheritsDefault = column.InheritsDefault && column.Default != ""
	column.Generated = pick(includes(likeGenerated), original.Generated, "")
	column.Comment = pick(includes(likeComments), original.Comment, "")
	if original.Identity != schema.NoIdentity && includes(likeIdentity) {
		if err := t.ownSequence(&column, nil); err != nil {
			return err
		}
		q := *catalog.SequenceNamed(t.catalog, original.Sequence)
		q.Name, q.Comment, q.ID, q.First, column.Identity = column.Sequence, "", rand.Text(), q.Start, original.Identity
		t.objects.setSequence(&q)
	}
	if err := t.mapColumn(&column, nil); err != nil {
		return err
	}
	return t.appendColumn(column)
}

// copyIndex adds an index like one of another table, whose columns start at first in this one.
func (t *tableBuilder) copyIndex(index schema.Index, first int) error {
	index.ID, index.Name, index.Columns = 0, "", shifted(index.Columns, first)
	if index.HasHiddenColumns() {
		index.Columns = nil
	}
	return t.addIndex(index)
}

func shifted(columns []int, by int) (moved []int) {
	for _, c := range columns {
		moved = append(moved, c+by)
	}
	return moved
}
