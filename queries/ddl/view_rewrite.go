package ddl

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
	"rpkdb/queries/stored"
)

// A view is kept as SQL. When what it reads is renamed, only its items of FROM are written anew, with
// aliases under which the rest of the query finds the old names:
//
//	SELECT sale.qty FROM sale     becomes     SELECT sale.qty FROM purchase AS sale (id, qty)

// A renaming is new names for some relations, or for the columns of one.
type renaming struct {
	catalog catalog.Reader
	// names holds the new stored names, by the old.
	names map[string]string

	// relation had the columns oldColumns. newColumns has the new name of each, or "" if it is dropped.
	relation               string
	oldColumns, newColumns []string
}

func (r *renaming) nameOf(old string) string { return cmp.Or(r.names[old], old) }

func (r *renaming) touches(stored string) bool { return r.names[stored] != "" || stored == r.relation }

// rewriteView returns a view that means what old did, or old itself if that needs no change.
func (r *renaming) rewriteView(old *schema.View) (*schema.View, error) {
	if r.names[old.Name] == "" && !slices.ContainsFunc(old.Uses, r.touches) && !r.mayHaveLiteral(old.SQL) {
		return old, nil
	}
	script, err := parse.Script(old.SQL)
	if err != nil {
		return nil, fmt.Errorf("view %q: %w", old.Name, parse.WithoutPosition(err))
	}
	text, err := parse.NewSourceText(parse.Statement{Text: old.SQL, Tree: script[0].Tree})
	if err != nil {
		return nil, err
	}
	q := viewText{renaming: r, view: old, tree: script[0].Tree, text: text, texts: map[string]bool{}, inReferences: map[string]bool{}}
	edits, err := q.edits()
	if err != nil {
		return nil, err
	}
	view := *old
	view.Name, view.SQL, view.Uses, view.Widths = r.nameOf(old.Name), text.With(edits), slices.Clone(old.Uses), slices.Clone(old.Widths)
	for i, used := range old.Uses {
		if view.Uses[i] = r.nameOf(used); used == r.relation {
			// It must not come to see the columns that were added after those which are dropped.
			view.Widths[i] = len(slices.DeleteFunc(slices.Clone(r.newColumns[:old.Widths[i]]), func(name string) bool { return name == "" }))
		}
	}
	return &view, nil
}

// A viewText is a view's query while it is rewritten.
type viewText struct {
	*renaming
	view *schema.View
	tree *parse.Node
	text *parse.SourceText
	// texts holds all of the query's names and literals, and inReferences the names in its references to columns.
	texts, inReferences map[string]bool
	// withSchema are the references that start with a schema.
	withSchema []*parse.Node
}

func (q *viewText) edits() ([]parse.Edit, error) {
	parse.Walk(q.tree, func(n *parse.Node) {
		if q.texts[n.Text] = true; !n.Is("ColumnRef") {
			return
		}
		for _, name := range n.Names("fields") {
			q.inReferences[name] = true
		}
		if len(n.List("fields")) == 3 {
			q.withSchema = append(q.withSchema, n)
		}
	})
	edits, relations := q.literalEdits(q.tree, q.text), parse.RelationsNamed(q.tree)
	// Where a name is looked for in several schemas, a new one could come to stand before another.
	hasPath := q.view.Path != nil || catalog.IsTemporary(q.catalog, q.view.Name)
	for _, relation := range relations {
		if stored := catalog.NameInView(q.catalog, q.view, relation); slices.Contains(q.view.Uses, stored) && (hasPath || q.touches(stored)) {
			edits = append(edits, q.text.ReplaceRelation(relation, q.item(relation, stored, hasPath)))
		}
	}
	for _, ref := range q.withSchema {
		names := ref.Names("fields")
		stored := catalog.StoredName(names[0], names[1])
		if !q.touches(stored) {
			continue
		}
		if q.isTakenByOther(names[1], stored) {
			return nil, sqlerr.Unsupported("renaming %q, whose name stands for two things in view %q,", stored, q.view.Name)
		}
		edits = append(edits, q.text.DropSchema(ref))
	}
	return edits, nil
}

// isTakenByOther tells whether anything in FROM has a name, other than the relation with a stored one.
func (q *viewText) isTakenByOther(name, stored string) (isTaken bool) {
	parse.Walk(q.tree, func(n *parse.Node) {
		if n.Is("RangeVar") {
			isTaken = isTaken || n.Str("relname") == name && catalog.NameInView(q.catalog, q.view, n) != stored
		} else {
			isTaken = isTaken || n.Text == name && (n.Field == "aliasname" || n.Field == "ctename")
		}
	})
	return isTaken
}

// item writes the item of FROM that takes a RangeVar's place.
func (q *viewText) item(relation *parse.Node, stored string, hasPath bool) string {
	_, old := catalog.SplitName(q.catalog, stored)
	space, name := catalog.SplitName(q.catalog, q.nameOf(stored))
	alias, columns := relation.Get("alias").Str("aliasname"), relation.Get("alias").Names("colnames")
	if stored == q.relation {
		columns = q.columnAliases(columns, q.view.Widths[slices.Index(q.view.Uses, stored)])
	}
	mayClash := name != old && q.texts[name]
	if alias == "" && (len(columns) > 0 || mayClash || q.inReferences[old]) {
		alias = old
	}
	item := parse.QuoteName(name)
	if catalog.IsTemporarySchema(q.catalog, space) {
		item = catalog.TemporaryAlias + "." + item
	} else if hasPath || mayClash || space != catalog.PublicSchema || relation.Has("schemaname") || strings.HasPrefix(name, "pg_") {
		item = parse.QuoteName(space) + "." + item
	}
	switch {
	case len(columns) > 0:
		return item + " AS " + parse.QuoteName(alias) + " (" + strings.Join(quoted(columns), ", ") + ")"
	case alias != "" && alias != name:
		return item + " AS " + parse.QuoteName(alias)
	}
	return item
}

// columnAliases returns the fewest aliases under which the first width columns go on having the names that the given ones gave them.
func (r *renaming) columnAliases(given []string, width int) []string {
	var aliases []string
	needed := 0
	for c, name := range r.oldColumns[:width] {
		if c < len(given) {
			name = given[c]
		}
		if r.newColumns[c] == "" {
			continue
		}
		if aliases = append(aliases, name); name != r.newColumns[c] {
			needed = len(aliases)
		}
	}
	return aliases[:needed]
}

// mayHaveLiteral is false if some SQL has no literal that names a relation which is renamed.
func (r *renaming) mayHaveLiteral(sql string) bool {
	if !strings.Contains(sql, "'") {
		return false
	}
	for old := range r.names {
		if strings.Contains(sql, parse.QuoteLiteral(catalog.QualifiedName(r.catalog, old))) {
			return true
		}
	}
	return false
}

// literalEdits follows the relations in casts to regclass and in the sequences' functions. Stored SQL has those with their schemas.
func (r *renaming) literalEdits(tree *parse.Node, text *parse.SourceText) (edits []parse.Edit) {
	parse.Walk(tree, func(n *parse.Node) {
		literal := stored.RelationLiteral(n)
		if parts, err := words.SplitIdentifiers(parse.StringValue(literal), '.'); literal != nil && err == nil && len(parts) == 2 {
			if renamed := r.names[catalog.StoredName(parts[0], parts[1])]; renamed != "" {
				edits = append(edits, text.ReplaceLiteral(literal, catalog.QualifiedName(r.catalog, renamed)))
			}
		}
	})
	return edits
}

func (r *renaming) rewriteDefault(sql string) (string, error) {
	if !r.mayHaveLiteral(sql) {
		return sql, nil
	}
	parsed, err := parse.ExpressionStatement(sql)
	if err != nil {
		return "", parse.WithoutPosition(err)
	}
	text, err := parse.NewSourceText(parsed)
	if err != nil {
		return "", err
	}
	return text.With(r.literalEdits(parsed.Tree, text)), nil
}

// followColumns rewrites the views of a relation whose columns are renamed or dropped, as in a renaming.
func (d *Definition) followColumns(cat catalog.Reader, relation string, oldColumns, newColumns []string) error {
	if slices.Equal(oldColumns, newColumns) {
		return nil
	}
	r := renaming{catalog: cat, relation: relation, oldColumns: oldColumns, newColumns: newColumns}
	for _, old := range viewsUsing(cat, relation) {
		if d.drops(old.Name) {
			continue
		}
		view, err := r.rewriteView(old)
		if err != nil {
			return err
		}
		if table := cat.Schema(view.Name); table != nil {
			materialized := *table
			materialized.Query = view
			d.Alterations = append(d.Alterations, redefinition(table.Name, &materialized))
		} else {
			d.SetViews = append(d.SetViews, view)
		}
	}
	return nil
}

// followTable is followColumns for what a builder has made of a table.
func (d *Definition) followTable(t *tableBuilder) error {
	oldColumns := t.old.Names(t.old.AllColumns()[:len(t.old.Visible())])
	newColumns := make([]string, len(oldColumns))
	for c, from := range t.from {
		if from < 0 && slices.Contains(t.retyped, c) {
			from = t.old.Column(t.table.Columns[c].Name)
		}
		if from >= 0 {
			newColumns[from] = t.table.Columns[c].Name
		}
	}
	return d.followColumns(t.catalog, t.old.Name, oldColumns, newColumns)
}
