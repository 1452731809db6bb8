package ddl

import (
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// An alteration applies the commands of one ALTER TABLE.
type alteration struct {
	*tableBuilder
	*dropper
}

// passOf orders the commands as PostgreSQL does: whatever drops comes first.
func passOf(command *parse.Node) int {
	switch command.Str("subtype") {
	case "AT_AlterColumnType":
		return 1
	case "AT_AddColumn":
		return 2
	case "AT_SetNotNull", "AT_AddConstraint", "AT_AddIdentity":
		return 3
	case "AT_SetIdentity":
		return 4
	case "AT_ColumnDefault":
		return pick(command.Has("def"), 3, 0)
	}
	return 0
}

func bindAlterTable(parsed parse.Statement, cat catalog.Reader) (*Definition, error) {
	n := parsed.Tree
	// An owner changes nothing, as rights are the same for all objects.
	if kind, _ := catalog.RelationNamed(cat, n.Get("relation").Str("relname")); kind != "" && len(n.List("cmds")) == 1 && n.List("cmds")[0].Str("subtype") == "AT_ChangeOwner" {
		return &Definition{Tag: "ALTER " + parse.ConstructName(n.Str("objtype"))}, nil
	}
	if kind := n.Str("objtype"); kind != "OBJECT_TABLE" {
		return nil, sqlerr.Unsupported("this form of ALTER %s", parse.ConstructName(kind))
	}
	d := &Definition{Tag: "ALTER TABLE"}
	if d.skipsMissing(n, cat) {
		return d, nil
	}
	table, err := catalog.BaseTable(n.Get("relation"), cat)
	if err != nil {
		return nil, err
	}
	commands := slices.Clone(n.List("cmds"))
	slices.SortStableFunc(commands, func(a, b *parse.Node) int { return passOf(a) - passOf(b) })
	a := alteration{newTableBuilder(parsed, cat, table), newDropper(d, cat)}
	for _, command := range commands {
		a.cascade = command.Str("behavior") == "DROP_CASCADE"
		if err = a.apply(command); err == nil {
			err = a.bindPendingDefaults()
		}
		if err != nil {
			return nil, parse.PointAt(command, err)
		}
	}
	if err := a.dropper.finish(); err != nil {
		return nil, err
	}
	if err := d.followTable(a.tableBuilder); err != nil {
		return nil, err
	}
	if err := d.alter(a.tableBuilder); err != nil || a.retyped == nil {
		return d, err
	}
	return d, a.relinkKeys()
}

// skipsMissing handles the IF EXISTS of an ALTER.
func (d *Definition) skipsMissing(n *parse.Node, cat catalog.Reader) bool {
	name := n.Get("relation").Str("relname")
	if kind, _ := catalog.RelationNamed(cat, name); kind != "" || !n.Has("missing_ok") {
		return false
	}
	d.Notices = append(d.Notices, fmt.Sprintf("%q does not exist, skipping", name))
	return true
}

func (a alteration) apply(command *parse.Node) error {
	name, optional := command.Str("name"), command.Has("missing_ok")
	switch kind := command.Str("subtype"); kind {
	case "AT_AddColumn":
		return a.addNewColumn(command.Get("def"), optional)
	case "AT_AddConstraint":
		return a.queueConstraint(command.Get("def"), nil)
	case "AT_ValidateConstraint", "AT_AlterConstraint":
		a.constraintCommands = append(a.constraintCommands, command)
		return nil
	case "AT_DropConstraint":
		if optional && !catalog.HasConstraint(a.table, name) {
			a.notice("constraint %q of table %q does not exist, skipping", name, a.table.Name)
			return nil
		}
		return a.dropConstraint(name)
	case "AT_DropColumn", "AT_SetNotNull", "AT_DropNotNull", "AT_ColumnDefault", "AT_AddIdentity", "AT_SetIdentity", "AT_DropIdentity", "AT_DropExpression", "AT_AlterColumnType":
		c, err := catalog.NamedColumn(a.table, name)
		switch {
		case err == nil:
			return a.alterColumn(c, command)
		case optional:
			a.notice("column %q of table %q does not exist, skipping", name, a.table.Name)
			return nil
		}
		return err
	default:
		return a.tune(command)
	}
}

func (a alteration) addNewColumn(n *parse.Node, optional bool) error {
	name := n.Str("colname")
	switch exists := a.table.Column(name) >= 0; {
	case exists && optional:
		a.notice("column %q of table %q already exists, skipping", name, a.table.Name)
		return nil
	case exists:
		return sqlerr.New(sqlerr.DuplicateColumn, "column %q of table %q already exists", name, a.table.Name)
	}
	if err := a.addColumn(n); err != nil {
		return err
	}
	if err := a.bindPendingDefaults(); err != nil {
		return err
	}
	return a.fillAddedColumn()
}

func (a alteration) alterColumn(c int, command *parse.Node) error {
	column := &a.table.Columns[c]
	kind := command.Str("subtype")
	if isIdentity := column.Identity != schema.NoIdentity; isIdentity && (kind == "AT_DropNotNull" || kind == "AT_ColumnDefault") {
		return sqlerr.New(sqlerr.SyntaxError, "column %q is an identity column", column.Name)
	}
	if column.Generated != "" && (kind == "AT_ColumnDefault" || kind == "AT_AddIdentity") {
		return sqlerr.New(sqlerr.SyntaxError, "column %q is a generated column", column.Name)
	}
	switch kind {
	case "AT_AlterColumnType":
		return a.retype(c, command.Get("def"))
	case "AT_DropExpression":
		return a.dropExpression(column, command.Has("missing_ok"))
	case "AT_AddIdentity":
		return a.ownSequence(column, command.Get("def"))
	case "AT_SetIdentity":
		return a.setIdentity(column, command.Get("def").List("items"))
	case "AT_DropIdentity":
		if column.Identity != schema.NoIdentity {
			return a.dropOwnedSequence(column)
		} else if !command.Has("missing_ok") {
			return sqlerr.New(sqlerr.NotInPrerequisiteState, "column %q is not an identity column", column.Name)
		}
	case "AT_DropColumn":
		if err := a.dropOwnedSequence(column); err != nil {
			return err
		}
		return a.dropColumn(c)
	case "AT_SetNotNull":
		column.NotNull = true
	case "AT_DropNotNull":
		if slices.Contains(a.table.PrimaryKey, c) {
			return sqlerr.New(sqlerr.InvalidTableDefinition, "column %q is in a primary key", column.Name)
		}
		column.NotNull = false
	default:
		if column.Default = ""; command.Has("def") {
			return a.setDefault(column, command.Get("def"), nil)
		}
	}
	return nil
}

func (a alteration) dropConstraint(name string) error {
	table := a.table
	switch {
	case !catalog.HasConstraint(table, name):
		return catalog.ErrNoConstraint(table, name)
	case name == table.PrimaryKeyName:
		return a.dropPrimaryKey(fmt.Sprintf("constraint %q", name))
	}
	table.ForeignKeys = slices.DeleteFunc(table.ForeignKeys, func(key schema.ForeignKey) bool { return key.Name == name })
	table.Checks = slices.DeleteFunc(table.Checks, func(check schema.Check) bool { return check.Name == name })
	table.Indexes = slices.DeleteFunc(table.Indexes, func(index schema.Index) bool { return index.Constraint && index.Name == name })
	return a.dropKeysToLost(a.tableBuilder, fmt.Sprintf("constraint %q", name))
}

// dropPrimaryKey drops the key and what depends on it. what names the object that the user asked to drop.
func (a alteration) dropPrimaryKey(what string) error {
	table := a.table
	table.PrimaryKey, table.PrimaryKeyName = nil, ""
	if err := a.dropKeysToLost(a.tableBuilder, what); err != nil {
		return err
	}
	// A view that groups by the key may select the table's other columns only because it is one.
	keyless := *a.old
	keyless.PrimaryKey, keyless.PrimaryKeyName = []int{len(a.old.Columns)}, ""
	keyless.Columns = append(slices.Clone(a.old.Columns), hiddenKey)
	for _, view := range viewsUsing(a.dropper.catalog, table.Name) {
		if _, err := bind.ProbeView(withTable{a.dropper.catalog, &keyless}, view); err != nil {
			if err := a.dropDependentView(view.Name, what); err != nil {
				return err
			}
		}
	}
	return nil
}

// dropColumn also drops the table's own constraints and indexes that name the column.
func (a alteration) dropColumn(c int) error {
	table, name := a.table, a.table.Columns[c].Name
	what := fmt.Sprintf("column %q of table %q", name, table.Name)
	if err := a.dropGeneratedFrom(name, what); err != nil {
		return err
	}
	c = table.Column(name)
	for _, view := range viewsUsing(a.dropper.catalog, table.Name) {
		reads, err := viewReads(a.dropper.catalog, view, a.old, a.from[c])
		if err == nil && reads {
			err = a.dropDependentView(view.Name, what)
		}
		if err != nil {
			return err
		}
	}
	table.ForeignKeys = slices.DeleteFunc(table.ForeignKeys, func(key schema.ForeignKey) bool { return slices.Contains(key.Columns, c) })
	table.Indexes = slices.DeleteFunc(table.Indexes, func(index schema.Index) bool { return a.indexReads(index, c) })
	if err := a.dropKeysToLost(a.tableBuilder, what); err != nil {
		return err
	}
	if slices.Contains(table.PrimaryKey, c) {
		if err := a.dropPrimaryKey(what); err != nil {
			return err
		}
	}
	table.Checks = slices.DeleteFunc(table.Checks, func(check schema.Check) bool { return namesColumn(check.SQL, name) })
	table.Columns, a.from, a.fill = slices.Delete(table.Columns, c, c+1), slices.Delete(a.from, c, c+1), slices.Delete(a.fill, c, c+1)
	table.PrimaryKey = closeGap(table.PrimaryKey, c)
	for i, key := range table.ForeignKeys {
		if table.ForeignKeys[i].Columns = closeGap(key.Columns, c); key.Target == table.Name {
			table.ForeignKeys[i].TargetColumns = closeGap(key.TargetColumns, c)
		}
	}
	for i := range table.Indexes {
		table.Indexes[i].Columns = closeGap(table.Indexes[i].Columns, c)
	}
	return nil
}

// closeGap renumbers the columns of a key after a column of its table is dropped.
func closeGap(columns []int, dropped int) []int {
	columns = slices.Clone(columns)
	for i, c := range columns {
		if c > dropped {
			columns[i]--
		}
	}
	return columns
}
