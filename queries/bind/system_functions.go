package bind

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A systemFunction reads the catalog or the session. It gives NULL if its first argument is.
type systemFunction struct {
	// params has a letter for each: o for an OID or a relation's name, i for an integer, t for text and b for a Boolean.
	// Those in upper case may be left out, and are then NULL.
	params string
	result types.ID
	// run returns what valueOf takes, or an error.
	run func(s *system, args []types.Value) any
}

func constantly(value any) func(*system, []types.Value) any {
	return func(*system, []types.Value) any { return value }
}

func ofClass(run func(s *system, c *class, args []types.Value) any) func(*system, []types.Value) any {
	return func(s *system, args []types.Value) any {
		if c := s.class(args[0].Int); c != nil {
			return run(s, c, args)
		}
		return nil
	}
}

var systemFunctions = map[string]systemFunction{
	"version":          {"", types.Text, constantly("PostgreSQL " + PostgresVersion + " (rpkdb)")},
	"current_database": {"", types.Text, constantly(DatabaseName)},
	"current_catalog":  {"", types.Text, constantly(DatabaseName)},
	"current_schema":   {"", types.Text, func(s *system, _ []types.Value) any { return nullIfEmpty(append(slices.Clip(s.path), "")[0]) }},
	"current_user":     {"", types.Text, func(s *system, _ []types.Value) any { return pick(s.session.User == "", DatabaseName, s.session.User) }},
	"quote_ident":      {"t", types.Text, func(_ *system, args []types.Value) any { return quoteName(args[0].Text) }},
	"current_setting": {"tB", types.Text, func(s *system, args []types.Value) any {
		if s.session.Host == nil {
			return nil
		}
		value, err := s.session.Host.Setting(args[0].Text)
		return pick[any](err == nil, value, pick[any](args[1].Int != 0, nil, err))
	}},
	"pg_is_in_recovery":   {"", types.Bool, constantly(false)},
	"pg_my_temp_schema":   {"", types.Integer, constantly(0)},
	"pg_encoding_to_char": {"i", types.Text, func(_ *system, args []types.Value) any { return pick(args[0].Int == 6, "UTF8", "") }},
	"pg_get_userbyid": {"i", types.Text, func(s *system, args []types.Value) any {
		if user, ok := s.byOID[args[0].Int].(*schema.User); ok {
			return user.Name
		}
		return DatabaseName // nothing has an owner
	}},
	"pg_table_is_visible": {"o", types.Bool, ofClass(func(s *system, c *class, _ []types.Value) any { return s.isVisible(c) })},
	"format_type":         {"iI", types.Text, func(_ *system, args []types.Value) any { return typeName(args[0].Int, args[1]) }},
	// An expression is held as its SQL.
	"pg_get_expr": {"tiB", types.Text, func(_ *system, args []types.Value) any { return args[0] }},
	"pg_get_constraintdef": {"iB", types.Text, func(s *system, args []types.Value) any {
		if c, ok := s.byOID[args[0].Int].(*classConstraint); ok {
			return s.definition(c)
		}
		return nil
	}},
	"pg_get_indexdef": {"oIB", types.Text, ofClass(func(s *system, c *class, args []types.Value) any {
		switch column := args[1].Int; {
		case c.kind != "i":
			return nil
		case column < 0 || column > int64(len(c.columns)):
			return ""
		case column > 0:
			return quoteName(c.columns[column-1].Name)
		}
		return "CREATE " + pick(c.index.Unique, "UNIQUE ", "") + "INDEX " + quoteName(c.name) + " ON " +
			pick(args[2].Int != 0, s.shown(c.indexed), c.indexed.qualified()) + " USING btree " + columnList(c.indexed.table, c.index.Columns)
	})},
	"pg_get_viewdef": {"oB", types.Text, ofClass(func(_ *system, c *class, _ []types.Value) any {
		if c.view == nil {
			return nil
		}
		return " " + c.view.SQL + ";"
	})},
	"pg_get_serial_sequence": {"ot", types.Text, ofClass(func(s *system, c *class, args []types.Value) any {
		if i := slices.IndexFunc(c.columns, func(c schema.Column) bool { return c.Name == args[1].Text }); i >= 0 && c.columns[i].Sequence != "" {
			return s.byName[c.columns[i].Sequence].qualified()
		}
		return nil
	})},
	"obj_description": {"iT", types.Text, func(s *system, args []types.Value) any {
		switch thing := s.byOID[args[0].Int].(type) {
		case *class:
			return nullIfEmpty(thing.comment)
		case *classConstraint:
			return nullIfEmpty(thing.comment)
		case *schema.Namespace:
			return nullIfEmpty(thing.Comment)
		}
		return nil
	}},
	"col_description": {"oi", types.Text, ofClass(func(_ *system, c *class, args []types.Value) any {
		switch i := args[1].Int - 1; {
		case c.view != nil && i >= 0 && i < int64(len(c.view.Columns)):
			return nullIfEmpty(c.view.Comments[c.view.Columns[i]])
		case c.view == nil && i >= 0 && i < int64(len(c.columns)):
			return nullIfEmpty(c.columns[i].Comment)
		}
		return nil
	})},
	"has_table_privilege":      {"ttT", types.Bool, (*system).hasPrivilege},
	"has_any_column_privilege": {"ttT", types.Bool, (*system).hasPrivilege},
	"has_schema_privilege":     {"ttT", types.Bool, (*system).hasPrivilege},
	"has_database_privilege":   {"ttT", types.Bool, (*system).hasPrivilege},

	// These are asked of things that rpkdb has none of, or only built in.
	"pg_type_is_visible":              {"i", types.Bool, constantly(true)},
	"pg_function_is_visible":          {"i", types.Bool, constantly(nil)},
	"pg_collation_is_visible":         {"i", types.Bool, constantly(nil)},
	"pg_relation_is_publishable":      {"o", types.Bool, constantly(false)},
	"pg_get_statisticsobjdef_columns": {"i", types.Text, constantly(nil)},
	"pg_get_triggerdef":               {"iB", types.Text, constantly(nil)},
	"pg_get_function_result":          {"i", types.Text, constantly(nil)},
	"pg_get_function_arguments":       {"i", types.Text, constantly(nil)},
	"pg_get_ruledef":                  {"iB", types.Text, constantly(nil)},
}

func typeName(oid int64, modifier types.Value) string {
	t, known := types.OfOID(int32(oid))
	if element, isList := t.Element(); isList {
		return element.String() + "[]"
	}
	if !modifier.Null {
		t = t.WithModifier(int32(modifier.Int))
	}
	return pick(known, t.String(), "???")
}

// hasPrivilege does not look at the object, since a user's rights are the same for all.
func (s *system) hasPrivilege(args []types.Value) any {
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

// local makes an expression of a function that returns what valueOf takes, or an error.
func local(label string, t types.Type, run func(args []types.Value) any, args ...*expr.Expr) *expr.Expr {
	return expr.Local(label, t, func(values []types.Value) (types.Value, error) {
		if len(values) > 0 && values[0].Null {
			return values[0], nil
		}
		result := run(values)
		err, _ := result.(error)
		return valueOf(result), err
	}, args...)
}

// arguments converts some to a function's params.
func (b *binder) arguments(name, params string, args []*expr.Expr) (_ []*expr.Expr, err error) {
	if len(args) > len(params) || len(args) < len(params) && params[len(args)] >= 'a' {
		return nil, sqlerr.New(sqlerr.UndefinedFunction, "function %s does not take %d arguments", name, len(args))
	}
	for i, kind := range strings.ToLower(params) {
		if i == len(args) {
			args = append(args, nullOf(types.Type{}))
		}
		if kind == 'o' {
			args[i], err = b.toReference(args[i], regclass)
		} else {
			args[i], err = b.convert(args[i], map[rune]types.Type{'i': bigintType, 't': textType, 'b': boolType}[kind])
		}
		if err != nil {
			return nil, err
		}
	}
	return args, nil
}

func (b *binder) systemCall(name string, f systemFunction, args []*expr.Expr) (*expr.Expr, error) {
	args, err := b.arguments(name, f.params, args)
	if err != nil {
		return nil, err
	}
	s := b.system()
	return local(name, types.Type{ID: f.result}, func(values []types.Value) any { return f.run(s, values) }, args...), nil
}

// A reference is an OID that prints as a name. It is held as an integer, with what it refers to as its Size.
var (
	regclass     = types.Type{ID: types.Integer, Size: 1}
	regtype      = types.Type{ID: types.Integer, Size: 2}
	regnamespace = types.Type{ID: types.Integer, Size: 3}
	references   = map[string]types.Type{"regclass": regclass, "regtype": regtype, "regnamespace": regnamespace}
	fixedClasses = map[string]int{"pg_class": classOID, "pg_constraint": constraintOID, "pg_namespace": namespaceOID, "pg_type": 1247, "pg_proc": 1255}
)

func isReference(t types.Type) bool { return t.ID == types.Integer && t.Size > 0 }

func (b *binder) toReference(e *expr.Expr, t types.Type) (*expr.Expr, error) {
	if e.Type.IsInteger() {
		return local("reference", t, func(args []types.Value) any { return args[0] }, e), nil
	}
	e, err := b.convert(e, textType)
	if err != nil {
		return nil, err
	}
	s := b.system()
	return local("reference by name", t, func(args []types.Value) any { return s.oidNamed(t, args[0].Text) }, e), nil
}

func (s *system) oidNamed(t types.Type, text string) any {
	if oid, err := strconv.ParseInt(text, 10, 32); err == nil {
		return oid
	}
	if t == regtype {
		named, err := types.Named(strings.TrimPrefix(text, systemSchema+"."), nil)
		return pick[any](err == nil, named.OID(), err)
	}
	names, err := splitIdentifiers(text, '.')
	if err != nil {
		return err
	}
	space, name := strings.Join(names[:len(names)-1], "."), names[len(names)-1]
	switch {
	case t == regnamespace:
		return pick[any](s.spaceOID[name] != 0, s.spaceOID[name], errNoSchema(name))
	case fixedClasses[name] != 0 && (space == "" || space == systemSchema):
		return fixedClasses[name]
	}
	if stored, err := lookUp(s.catalog, space, name, s.path, func(stored string) bool { return s.byName[stored] != nil }); err == nil && s.byName[stored] != nil {
		return s.byName[stored].oid
	}
	return sqlerr.New(sqlerr.UndefinedTable, "relation %q does not exist", text)
}

// spelled turns a reference into its name, and passes anything else through.
func (env *environment) spelled(e *expr.Expr) *expr.Expr {
	if !isReference(e.Type) {
		return e
	}
	s := env.system()
	return local("name of "+strconv.Itoa(int(e.Type.Size)), textType, func(args []types.Value) any {
		oid := args[0].Int
		if space, ok := s.byOID[oid].(*schema.Namespace); ok && e.Type == regnamespace {
			return quoteName(space.Name)
		}
		switch {
		case oid == 0:
			return "-"
		case e.Type == regtype:
			return typeName(oid, types.Value{Null: true})
		case s.class(oid) != nil:
			return s.shown(s.class(oid))
		}
		return strconv.FormatInt(oid, 10)
	}, e)
}

// systemCast binds a cast to one of the catalog's types. It returns nil for any other.
func (b *binder) systemCast(n *node) (*expr.Expr, error) {
	name, _ := builtinName(n.get("typeName").list("names"))
	to, isKnown := references[name]
	switch name {
	case "oid":
		to, isKnown = integerType, true
	case "name", "char", "regproc":
		to, isKnown = textType, true
	}
	isList := n.get("typeName").has("arrayBounds")
	if !isKnown && !isList || !b.mayUseCatalog() {
		return nil, nil
	}
	e, err := b.expr(n.get("arg"))
	switch {
	case err != nil:
		return nil, err
	case isList:
		if !isKnown {
			to, err = types.Named(name, nil)
		}
		return asList(e, to, err)
	case isReference(to):
		return b.toReference(e, to)
	case name == "regproc" && e.Op == expr.OpConst:
		return expr.Const(textType, types.Value{Null: e.Value.Null, Text: strings.TrimPrefix(e.Value.Text, systemSchema+".")}), nil
	case to == textType:
		e = b.spelled(e)
	}
	return b.convert(e, to)
}

// sessionCall binds the functions of the catalog and the session. It returns nil for any other.
func (b *binder) sessionCall(n *node, name string) (*expr.Expr, error) {
	f, isSystem := systemFunctions[name]
	_, isEffect := effectParams[name]
	if !isSystem && !isEffect && name != "to_regclass" && name != "to_regtype" {
		return b.listCall(n, name)
	}
	if err := onlyFields(n, "funcname", "args", "funcformat"); err != nil {
		return nil, err
	}
	if isEffect {
		return b.effectCall(name, n.list("args"))
	}
	args, err := b.list(n.list("args"))
	if err != nil {
		return nil, err
	}
	if isSystem {
		return b.systemCall(name, f, args)
	}
	if args, err = b.arguments(name, "t", args); err != nil {
		return nil, err
	}
	s, t := b.system(), references[name[len("to_"):]]
	return local(name, t, func(args []types.Value) any { return valueOf(s.oidNamed(t, args[0].Text)) }, args...), nil
}
