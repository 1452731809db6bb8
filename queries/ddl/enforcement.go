package ddl

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// This file reads which rows a constraint holds for, and when it is checked.

// addAttribute takes a DEFERRABLE or the like, which in a column's definition is a constraint of its own.
func (t *tableBuilder) addAttribute(n *parse.Node, afterKey bool) error {
	if !afterKey {
		return parse.ErrorAt(n, sqlerr.SyntaxError, "DEFERRABLE and INITIALLY must follow a key")
	}
	key, kind := &t.pending[len(t.pending)-1], n.Str("contype")
	says := func(kinds ...string) bool {
		return slices.ContainsFunc(key.attributes, func(said string) bool { return slices.Contains(kinds, said) })
	}
	for _, pair := range [][]string{{"CONSTR_ATTR_DEFERRABLE", "CONSTR_ATTR_NOT_DEFERRABLE"}, {"CONSTR_ATTR_DEFERRED", "CONSTR_ATTR_IMMEDIATE"}} {
		if slices.Contains(pair, kind) && says(pair...) {
			return parse.ErrorAt(n, sqlerr.SyntaxError, "a key can say only once whether it is DEFERRABLE, and once what it is INITIALLY")
		}
	}
	if key.attributes = append(key.attributes, kind); says("CONSTR_ATTR_DEFERRED") && says("CONSTR_ATTR_NOT_DEFERRABLE") {
		return parse.ErrorAt(n, sqlerr.SyntaxError, "constraint declared INITIALLY DEFERRED must be DEFERRABLE")
	}
	return nil
}

func (c constraintClause) timing() schema.Timing {
	switch {
	case c.Has("initdeferred") || slices.Contains(c.attributes, "CONSTR_ATTR_DEFERRED"):
		return schema.InitiallyDeferred
	case c.Has("deferrable") || slices.Contains(c.attributes, "CONSTR_ATTR_DEFERRABLE"):
		return schema.InitiallyImmediate
	}
	return schema.NotDeferrable
}

// validityOf passes over NOT VALID in a new table, which has no rows to spare.
func (t *tableBuilder) validityOf(constraint *parse.Node) schema.Validity {
	switch {
	case parse.Enforcement(constraint) == parse.NotEnforced:
		return schema.NotEnforced
	case constraint.Has("skip_validation") && len(t.old.Columns) > 0:
		return schema.NotValid
	}
	return schema.Valid
}

// validate applies VALIDATE CONSTRAINT. The write path then checks the rows.
func (t *tableBuilder) validate(name string) error {
	var validity *schema.Validity
	checks := t.table.Checks
	switch k, c := catalog.ForeignKeyNamed(t.table, name), slices.IndexFunc(checks, func(c schema.Check) bool { return c.Name == name }); {
	case k >= 0:
		validity = &t.table.ForeignKeys[k].Validity
	case c >= 0:
		if check := checks[c]; check.Validity == schema.NotValid && c < len(checks)-t.addedChecks {
			checks = append(slices.Delete(checks, c, c+1), check)
			c, t.addedChecks = len(checks)-1, t.addedChecks+1
		}
		validity = &checks[c].Validity
	case catalog.HasConstraint(t.table, name):
		return sqlerr.New(sqlerr.WrongObjectType, "constraint %q of table %q is not a foreign key or a check", name, t.table.Name)
	default:
		return catalog.ErrNoConstraint(t.table, name)
	}
	if *validity == schema.NotEnforced {
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "cannot validate constraint %q, which is NOT ENFORCED", name)
	}
	*validity = schema.Valid
	return nil
}

// alterConstraint applies ALTER CONSTRAINT. A key that comes to be enforced is validated.
func (t *tableBuilder) alterConstraint(n *parse.Node) error {
	name := n.Str("conname")
	k := catalog.ForeignKeyNamed(t.table, name)
	switch {
	case !catalog.HasConstraint(t.table, name):
		return catalog.ErrNoConstraint(t.table, name)
	case k < 0:
		return sqlerr.New(sqlerr.WrongObjectType, "constraint %q of table %q is not a foreign key", name, t.table.Name)
	}
	key := &t.table.ForeignKeys[k]
	if parse.AltersTiming(n) {
		key.Timing = constraintClause{Node: n}.timing()
	}
	switch said := parse.Enforcement(n); {
	case said == parse.NotEnforced:
		key.Validity = schema.NotEnforced
	case said == parse.Enforced && key.Validity == schema.NotEnforced:
		key.Validity = schema.Valid
	}
	return nil
}

// alterConstraints applies the VALIDATE CONSTRAINT and ALTER CONSTRAINT commands, once those that the statement adds are there.
func (t *tableBuilder) alterConstraints() (err error) {
	for _, command := range t.constraintCommands {
		if command.Has("def") {
			err = t.alterConstraint(command.Get("def"))
		} else {
			err = t.validate(command.Str("name"))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
