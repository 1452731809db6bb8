package pgcatalog

import (
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// A function reads the catalog or the session. It gives NULL if its first argument is.
type function struct {
	// params is as in FunctionParams.
	params string
	result types.ID
	// run returns an error, or what Value converts.
	run func(s *Snapshot, args []types.Value) any
}

func constantly(value any) func(*Snapshot, []types.Value) any {
	return func(*Snapshot, []types.Value) any { return value }
}

func ofClass(run func(s *Snapshot, c *class, args []types.Value) any) func(*Snapshot, []types.Value) any {
	return func(s *Snapshot, args []types.Value) any {
		if c := s.class(args[0].Int); c != nil {
			return run(s, c, args)
		}
		return nil
	}
}

var functions = map[string]function{
	"version":          {"", types.Text, constantly("PostgreSQL " + catalog.PostgresVersion + " (rpkdb)")},
	"current_database": {"", types.Text, constantly(catalog.DatabaseName)},
	"current_catalog":  {"", types.Text, constantly(catalog.DatabaseName)},
	"current_schema":   {"", types.Text, func(s *Snapshot, _ []types.Value) any { return nullIfEmpty(append(slices.Clip(s.path), "")[0]) }},
	"current_user": {"", types.Text, func(s *Snapshot, _ []types.Value) any {
		return pick(s.session.User == "", catalog.DatabaseName, s.session.User)
	}},
	"quote_ident": {"t", types.Text, func(_ *Snapshot, args []types.Value) any { return parse.QuoteName(args[0].Text) }},
	"current_setting": {"tB", types.Text, func(s *Snapshot, args []types.Value) any {
		if s.session.Host == nil {
			return nil
		}
		value, err := s.session.Host.Setting(args[0].Text)
		return pick[any](err == nil, value, pick[any](args[1].Int != 0, nil, err))
	}},
	"pg_backend_pid":       {"", types.Integer, (*Snapshot).backendPID},
	"pg_cancel_backend":    {"i", types.Bool, signal(false)},
	"pg_terminate_backend": {"i", types.Bool, signal(true)},
	"pg_is_in_recovery":    {"", types.Bool, constantly(false)},
	"pg_my_temp_schema":    {"", types.Integer, func(s *Snapshot, _ []types.Value) any { return s.spaceOID[s.temporary] }},
	// The catalog shows no other session's schema.
	"pg_is_other_temp_schema": {"i", types.Bool, constantly(false)},
	"pg_encoding_to_char":     {"i", types.Text, func(_ *Snapshot, args []types.Value) any { return pick(args[0].Int == 6, "UTF8", "") }},
	"getdatabaseencoding":     {"", types.Text, constantly("UTF8")},
	"pg_client_encoding":      {"", types.Text, constantly("UTF8")},
	"pg_char_to_encoding":     {"t", types.Integer, func(_ *Snapshot, args []types.Value) any { return pick(strings.EqualFold(args[0].Text, "UTF8"), 6, -1) }},
	"pg_get_userbyid": {"i", types.Text, func(s *Snapshot, args []types.Value) any {
		if user, ok := s.byOID[args[0].Int].(*schema.User); ok {
			return user.Name
		}
		return catalog.DatabaseName // nothing has an owner
	}},
	"pg_table_is_visible":     {"o", types.Bool, ofClass(func(s *Snapshot, c *class, _ []types.Value) any { return s.isVisible(c) })},
	"pg_type_is_visible":      {"i", types.Bool, typeIsVisible},
	"pg_collation_is_visible": {"i", types.Bool, typeIsVisible},
	"format_type":             {"iI", types.Text, func(s *Snapshot, args []types.Value) any { return s.typeName(args[0].Int, args[1]) }},
	// An expression is held as its SQL.
	"pg_get_expr": {"tiB", types.Text, func(_ *Snapshot, args []types.Value) any { return args[0] }},
	"pg_get_constraintdef": {"iB", types.Text, func(s *Snapshot, args []types.Value) any {
		if c, ok := s.byOID[args[0].Int].(*classConstraint); ok {
			return s.definition(c)
		}
		if check, ok := s.byOID[args[0].Int].(*schema.DomainCheck); ok {
			return domainCheckDefinition(check)
		}
		return nil
	}},
	"pg_get_indexdef": {"oIB", types.Text, ofClass(func(s *Snapshot, c *class, args []types.Value) any {
		switch column := args[1].Int; {
		case c.kind != "i":
			return nil
		case column < 0 || column > int64(len(c.columns)):
			return ""
		case column > int64(len(c.declared.Keys)):
			return parse.QuoteName(c.columns[column-1].Name)
		case column > 0:
			return keySQL(c.declared.Keys[column-1])
		}
		return c.indexDefinition(pick(args[2].Int != 0, s.visibleName(c.indexed), c.indexed.qualified()))
	})},
	"pg_get_viewdef": {"oB", types.Text, ofClass(func(_ *Snapshot, c *class, _ []types.Value) any {
		switch {
		case c.view != nil:
			return " " + c.view.SQL + ";"
		case c.kind == "m":
			return " " + c.table.Query.SQL + ";"
		}
		return nil
	})},
	"pg_get_serial_sequence": {"ot", types.Text, ofClass(func(s *Snapshot, c *class, args []types.Value) any {
		if i := slices.IndexFunc(c.columns, func(c schema.Column) bool { return c.Name == args[1].Text }); i >= 0 && c.columns[i].Sequence != "" {
			return s.byName[c.columns[i].Sequence].qualified()
		}
		return nil
	})},
	"obj_description": {"iT", types.Text, func(s *Snapshot, args []types.Value) any {
		switch thing := s.byOID[args[0].Int].(type) {
		case *class:
			return nullIfEmpty(thing.comment)
		case *classConstraint:
			return nullIfEmpty(thing.comment)
		case *schema.UserType:
			return nullIfEmpty(thing.Comment)
		case *schema.DomainCheck:
			return nullIfEmpty(thing.Comment)
		case *schema.Namespace:
			return nullIfEmpty(thing.Comment)
		}
		return nil
	}},
	"col_description": {"oi", types.Text, ofClass(func(_ *Snapshot, c *class, args []types.Value) any {
		switch i := args[1].Int - 1; {
		case c.view != nil && i >= 0 && i < int64(len(c.view.Columns)):
			return nullIfEmpty(c.view.Comments[c.view.Columns[i]])
		case c.view == nil && i >= 0 && i < int64(len(c.columns)):
			return nullIfEmpty(c.columns[i].Comment)
		}
		return nil
	})},
	"has_table_privilege":      {"ttT", types.Bool, (*Snapshot).hasPrivilege},
	"has_any_column_privilege": {"ttT", types.Bool, (*Snapshot).hasPrivilege},
	"has_schema_privilege":     {"ttT", types.Bool, (*Snapshot).hasPrivilege},
	"has_database_privilege":   {"ttT", types.Bool, (*Snapshot).hasPrivilege},

	// These describe objects that users cannot create in rpkdb, so their answers are fixed.
	"pg_function_is_visible":          {"i", types.Bool, constantly(nil)},
	"pg_relation_is_publishable":      {"o", types.Bool, constantly(false)},
	"pg_get_statisticsobjdef_columns": {"i", types.Text, constantly(nil)},
	"pg_get_triggerdef":               {"iB", types.Text, constantly(nil)},
	"pg_get_function_result":          {"i", types.Text, constantly(nil)},
	"pg_get_function_arguments":       {"i", types.Text, constantly(nil)},
	"pg_get_ruledef":                  {"iB", types.Text, constantly(nil)},
}

func builtinTypeName(oid int64, modifier types.Value) string {
	t, known := types.OfOID(int32(oid))
	if !modifier.Null {
		t = t.WithModifier(int32(modifier.Int))
	}
	return pick(known, t.String(), "???")
}

// hasPrivilege does not look at the object, since a user's rights are the same for all.
func (s *Snapshot) hasPrivilege(args []types.Value) any {
	rights, wanted := schema.MayAdminister, args[1].Text
	if s.session.Host != nil {
		rights = s.session.Host.Rights()
	}
	if !args[2].Null {
		wanted = args[2].Text
		if user := s.objects[schema.UserKey+args[0].Text].User; user != nil {
			rights = user.Rights
		} else if args[0].Text != s.session.User {
			return sqlerr.New(sqlerr.UndefinedObject, "user %q does not exist", args[0].Text)
		}
	}
	return rights >= schema.MayWrite || slices.ContainsFunc(strings.Split(strings.ToLower(wanted), ","), func(privilege string) bool {
		return slices.Contains([]string{"select", "usage", "connect"}, strings.TrimSpace(privilege))
	})
}

// FunctionParams tells whether a function of the catalog or the session has that name, and gives its parameters.
// Each is a letter: o for an OID or a relation's name, i for an integer, t for text and b for a Boolean.
// Those in upper case may be left out, and are then NULL.
func FunctionParams(name string) (params string, found bool) {
	f, found := functions[name]
	return f.params, found
}

// Call applies a function to arguments that match its FunctionParams.
func (s *Snapshot) Call(name string, args []*expr.Expr) *expr.Expr {
	f := functions[name]
	run := func(values []types.Value) any { return f.run(s, values) }
	if name == "pg_cancel_backend" || name == "pg_terminate_backend" {
		return expr.LocalEffect(name, types.Type{ID: f.result}, strict(run), args...)
	}
	return Expr(name, types.Type{ID: f.result}, run, args...)
}
