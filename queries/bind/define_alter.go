package bind

import (
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
)

// An alteration applies the commands of one ALTER TABLE.
type alteration struct {
	*tableBuilder
	*dropper
}

// alterPasses orders the commands as PostgreSQL does: whatever drops comes first.
var alterPasses = map[string]int{
	"AT_DropColumn": 0, "AT_DropConstraint": 0, "AT_DropNotNull": 0,
	"AT_AddColumn":  1,
	"AT_SetNotNull": 2, "AT_ColumnDefault": 2, "AT_AddConstraint": 2, "AT_AddIdentity": 2,
}

func bindAlterTable(parsed Parsed, catalog Catalog) (*Definition, error) {
	n := parsed.tree
	// An owner changes nothing, as rights are the same for all objects.
	if kind, _ := relationNamed(catalog, n.get("relation").str("relname")); kind != "" && len(n.list("cmds")) == 1 && n.list("cmds")[0].str("subtype") == "AT_ChangeOwner" {
		return &Definition{Tag: "ALTER " + constructName(n.str("objtype"))}, nil
	}
	if kind := n.str("objtype"); kind != "OBJECT_TABLE" {
		return nil, sqlerr.Unsupported("this form of ALTER %s", constructName(kind))
	}
	d := &Definition{Tag: "ALTER TABLE"}
	if d.skipsMissing(n, catalog) {
		return d, nil
	}
	table, err := baseTable(n.get("relation"), catalog)
	if err != nil {
		return nil, err
	}
	commands := slices.Clone(n.list("cmds"))
	slices.SortStableFunc(commands, func(a, b *node) int { return alterPasses[a.str("subtype")] - alterPasses[b.str("subtype")] })
	a := alteration{newTableBuilder(parsed, catalog, table), newDropper(d, catalog)}
	for _, command := range commands {
		a.cascade = command.str("behavior") == "DROP_CASCADE"
		if err = a.apply(command); err == nil {
			err = a.settleDefaults()
		}
		if err != nil {
			return nil, pointAt(command, err)
		}
	}
	if err := a.dropper.finish(); err != nil {
		return nil, err
	}
	d.narrowViews(catalog, table, a.from)
	return d, d.alter(a.tableBuilder)
}

// skipsMissing handles the IF EXISTS of an ALTER.
func (d *Definition) skipsMissing(n *node, catalog Catalog) bool {
	name := n.get("relation").str("relname")
	if kind, _ := relationNamed(catalog, name); kind != "" || !n.has("missing_ok") {
		return false
	}
	d.Notices = append(d.Notices, fmt.Sprintf("%q does not exist, skipping", name))
	return true
}

func (a alteration) apply(command *node) error {
	name, optional := command.str("name"), command.has("missing_ok")
	switch kind := command.str("subtype"); kind {
	case "AT_AddColumn":
		return a.addLateColumn(command.get("def"), optional)
	case "AT_AddConstraint":
		return a.noteConstraint(command.get("def"), nil)
	case "AT_DropConstraint":
		if optional && !hasConstraint(a.table, name) {
			a.notice("constraint %q of table %q does not exist, skipping", name, a.table.Name)
			return nil
		}
		return a.dropConstraint(name)
	case "AT_DropColumn", "AT_SetNotNull", "AT_DropNotNull", "AT_ColumnDefault", "AT_AddIdentity", "AT_DropIdentity":
		c, err := namedColumn(a.table, name)
		switch {
		case err == nil:
			return a.alterColumn(c, command)
		case optional:
			a.notice("column %q of table %q does not exist, skipping", name, a.table.Name)
			return nil
		}
		return err
	case "AT_AlterColumnType":
		return sqlerr.Unsupported("changing a column's type")
	default:
		return sqlerr.Unsupported("ALTER TABLE ... %s", constructName(kind[len("AT_"):]))
	}
}

func (a alteration) addLateColumn(n *node, optional bool) error {
	name := n.str("colname")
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
	if err := a.settleDefaults(); err != nil {
		return err
	}
	return a.fillAdded()
}

func (a alteration) alterColumn(c int, command *node) error {
	column := &a.table.Columns[c]
	kind := command.str("subtype")
	if isIdentity := column.Identity != schema.NoIdentity; isIdentity && (kind == "AT_DropNotNull" || kind == "AT_ColumnDefault") {
		return sqlerr.New(sqlerr.SyntaxError, "column %q is an identity column", column.Name)
	}
	switch kind {
	case "AT_AddIdentity":
		return a.ownSequence(column, command.get("def"))
	case "AT_DropIdentity":
		if column.Identity != schema.NoIdentity {
			return a.disown(column)
		} else if !command.has("missing_ok") {
			return sqlerr.New(sqlerr.NotInPrerequisiteState, "column %q is not an identity column", column.Name)
		}
	case "AT_DropColumn":
		if err := a.disown(column); err != nil {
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
		if column.Default = ""; command.has("def") {
			return a.setDefault(column, command.get("def"), nil)
		}
	}
	return nil
}

func (a alteration) dropConstraint(name string) error {
	table := a.table
	switch {
	case !hasConstraint(table, name):
		return errNoConstraint(table, name)
	case name == table.PrimaryKeyName:
		return a.dropPrimaryKey(fmt.Sprintf("constraint %q", name))
	}
	table.ForeignKeys = slices.DeleteFunc(table.ForeignKeys, func(key schema.ForeignKey) bool { return key.Name == name })
	table.Checks = slices.DeleteFunc(table.Checks, func(check schema.Check) bool { return check.Name == name })
	table.Indexes = slices.DeleteFunc(table.Indexes, func(index schema.Index) bool { return index.Constraint && index.Name == name })
	return nil
}

// dropPrimaryKey takes the description of what the user asked to drop.
func (a alteration) dropPrimaryKey(what string) error {
	table := a.table
	if err := a.dropKeysTo(table.Name, what, []string{table.Name}); err != nil {
		return err
	}
	if err := a.dropKeys(table, table.Name, what); err != nil {
		return err
	}
	// A view that groups by the key may select the table's other columns only because it is one.
	keyless := *a.old
	keyless.PrimaryKey, keyless.PrimaryKeyName = []int{len(a.old.Columns)}, ""
	keyless.Columns = append(slices.Clone(a.old.Columns), hiddenKey)
	for _, view := range viewsUsing(a.dropper.catalog, table.Name) {
		if _, err := probeView(withTable{a.dropper.catalog, &keyless}, view); err != nil {
			if err := a.dropDependentView(view.Name, what); err != nil {
				return err
			}
		}
	}
	table.PrimaryKey, table.PrimaryKeyName = nil, ""
	return nil
}

// dropColumn also drops the table's own constraints and indexes that name the column.
func (a alteration) dropColumn(c int) error {
	table, name := a.table, a.table.Columns[c].Name
	what := fmt.Sprintf("column %q of table %q", name, table.Name)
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
	table.Indexes = slices.DeleteFunc(table.Indexes, func(index schema.Index) bool { return slices.Contains(index.Columns, c) })
	if slices.Contains(table.PrimaryKey, c) {
		if err := a.dropPrimaryKey(what); err != nil {
			return err
		}
	}
	for i, check := range slices.Backward(table.Checks) {
		n, err := parseExpression(check.SQL)
		if err != nil {
			return err
		}
		if slices.Contains(namedIn(n), name) {
			table.Checks = slices.Delete(table.Checks, i, i+1)
		}
	}
	table.Columns, a.from, a.fill = slices.Delete(table.Columns, c, c+1), slices.Delete(a.from, c, c+1), slices.Delete(a.fill, c, c+1)
	table.PrimaryKey = closeGap(table.PrimaryKey, c)
	for i := range table.ForeignKeys {
		table.ForeignKeys[i].Columns = closeGap(table.ForeignKeys[i].Columns, c)
	}
	for i := range table.Indexes {
		table.Indexes[i].Columns = closeGap(table.Indexes[i].Columns, c)
	}
	return nil
}

// closeGap renumbers columns after one is dropped.
func closeGap(columns []int, dropped int) []int {
	columns = slices.Clone(columns)
	for i, c := range columns {
		if c > dropped {
			columns[i]--
		}
	}
	return columns
}
