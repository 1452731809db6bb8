package pgcatalog

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"rpkdb/internal/collation"
	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
)

// The OIDs of the tables that describe types.
const typeOID, collationOID, extensionOID = 1247, 3456, 3079

// eachUserType visits those of some kinds, in the order of their keys.
func (s *Snapshot) eachUserType(visit func(*schema.UserType), kinds ...schema.TypeKind) {
	for _, u := range s.userTypes {
		if slices.Contains(kinds, u.Kind) {
			visit(u)
		}
	}
}

// userType returns the type that has an OID, or whose array has it, or nil.
func (s *Snapshot) userType(oid int64) (u *schema.UserType, isArray bool) {
	u, _ = s.byOID[oid&^1].(*schema.UserType)
	return u, oid&1 == 1
}

func (s *Snapshot) isTypeVisible(u *schema.UserType) bool {
	prefix := pick(u.Kind == schema.CollationKind, schema.CollationKey, schema.TypeKey)
	return catalog.FindUserType(catalog.InSession(s.catalog, s.session), prefix, []string{u.Name}) == u
}

// oidOfType reads a regtype. It returns an OID or an error.
func (s *Snapshot) oidOfType(text string) any {
	text, isArray := strings.CutSuffix(text, "[]")
	parts, err := words.SplitIdentifiers(text, '.')
	if err != nil {
		parts = []string{strings.TrimPrefix(text, catalog.SystemSchema+".")} // such as double precision
	}
	switch t, u, err := catalog.FindType(catalog.InSession(s.catalog, s.session), parts, nil); {
	case err != nil:
		return err
	case u != nil:
		return u.OID + pick[int32](isArray || t.IsArray() && u.Kind == schema.EnumKind, 1, 0)
	default:
		return pick(isArray, types.ArrayOf(t), t).OID()
	}
}

func typeIsVisible(s *Snapshot, args []types.Value) any {
	u, _ := s.userType(args[0].Int)
	return u == nil || s.isTypeVisible(u)
}

// typeName binds format_type.
func (s *Snapshot) typeName(oid int64, modifier types.Value) string {
	u, isArray := s.userType(oid)
	if u == nil {
		return builtinTypeName(oid, modifier)
	}
	name := catalog.QualifiedTypeSQL(u)
	if s.isTypeVisible(u) {
		name = catalog.TypeSQL(&schema.UserType{Schema: catalog.PublicSchema, Name: u.Name})
	}
	return name + pick(isArray, "[]", "")
}

// collationOIDOf is 0 for a type that has no collation.
func collationOIDOf(t types.Type) int32 {
	return pick(t.IsCollatable(), cmp.Or(t.Collation.Info().OID, types.DefaultCollationOID), 0)
}

func (s *Snapshot) typeRows(add func(...any)) {
	both := func(oid, arrayOID int32, name string, t types.Type, category, input string, space int64, kind string, rest ...any) {
		add(append([]any{oid, name, int(types.Builtins[t.ID].Bytes), category, 0, arrayOID, input, space, kind, collationOIDOf(t)}, rest...)...)
		add(arrayOID, "_"+name, -1, "A", oid, 0, "array_in", space, "b", collationOIDOf(t))
	}
	for id, t := range types.Builtins {
		if t.ListOID != 0 {
			both(t.OID, t.ListOID, t.Name, types.Type{ID: types.ID(id)}, t.Category, t.Name+"in", systemOID, pick(t.Category == "P", "p", "b"))
		}
	}
	s.eachUserType(func(u *schema.UserType) {
		if u.Kind == schema.EnumKind {
			both(u.OID, u.OID+1, u.Name, types.Type{ID: types.Integer}, "E", "enum_in", s.spaceOID[u.Schema], "e")
			return
		}
		category := pick(u.Type.IsArray(), "A", pick(u.Type.ID == types.Enum, "E", types.Builtins[u.Type.ID].Category))
		both(u.OID, u.OID+1, u.Name, u.Type, category, "domain_in", s.spaceOID[u.Schema], "d",
			u.NotNull, cmp.Or(u.Base, u.Type.OID()), pick(u.Base != 0, -1, u.Type.Modifier()), nullIfEmpty(u.Default))
	}, schema.EnumKind, schema.DomainKind)
}

func (s *Snapshot) enumRows(add func(...any)) {
	s.eachUserType(func(u *schema.UserType) {
		for rank, value := range u.Type.Enum.Order {
			label := u.Type.Enum.Labels[value]
			add(s.oidOfPart(u, label), u.OID, types.FromFloat(float64(rank+1)), label)
		}
	}, schema.EnumKind)
}

// oidOfPart gives an OID to a label of an enum, or a constraint of a domain.
func (s *Snapshot) oidOfPart(u *schema.UserType, name string) int64 {
	key := u.Key() + " " + name
	if s.partOID[key] == 0 {
		s.partOID[key] = s.assignOID(key, name)
	}
	return s.partOID[key]
}

func (s *Snapshot) addUserType(u *schema.UserType) {
	s.userTypes, s.byOID[int64(u.OID)] = append(s.userTypes, u), u
	for i, check := range u.Checks {
		s.byOID[s.oidOfPart(u, check.Name)] = &u.Checks[i]
	}
}

// collationRows lists the user's collations, and of the built-in ones the commonest and those in use.
func (s *Snapshot) collationRows(add func(...any)) {
	row := func(c types.Collation, space int64) {
		info := c.Info()
		isICU, system := info.Cases == types.LocaleCases, cmp.Or(strings.ReplaceAll(collation.Language(info.Locale), "-", "_"), "C")
		system = pick(space == systemOID && info.Name != "ucs_basic", info.Name, system)
		add(info.OID, info.Name, space, pick(isICU, "i", "c"), pick[any](isICU, nil, system), pick[any](isICU, nil, system), pick[any](isICU, info.Locale, nil))
	}
	add(types.DefaultCollationOID, "default", systemOID, "d")
	builtin := map[string]types.Collation{}
	note := func(c types.Collation) {
		if u, _ := s.userType(int64(c.Info().OID)); c.Info().OID != 0 && (u == nil || u.Type.Collation != c) {
			builtin[c.Name()] = c
		}
	}
	for _, name := range collation.Names() {
		c, _ := catalog.BuiltinCollation(name)
		note(c)
	}
	for _, c := range s.relations {
		for _, column := range s.columnsOf(c) {
			note(column.Type.Collation)
		}
	}
	s.eachUserType(func(u *schema.UserType) { note(u.Type.Collation) }, schema.DomainKind)
	for _, name := range slices.Sorted(maps.Keys(builtin)) {
		row(builtin[name], systemOID)
	}
	s.eachUserType(func(u *schema.UserType) { row(u.Type.Collation, s.spaceOID[u.Schema]) }, schema.CollationKind)
}

func (s *Snapshot) extensionRows(add func(...any)) {
	s.eachUserType(func(u *schema.UserType) { add(u.OID, u.Name, s.spaceOID[u.Schema], catalog.ExtensionVersions[u.Name]) }, schema.ExtensionKind)
}

func (s *Snapshot) databaseRow(add func(...any)) {
	switch info := schema.UserTypes(s.objects).DefaultCollation().Info(); info.Cases {
	case types.LocaleCases:
		add(databaseOID, catalog.DatabaseName, "i", "C", "C", info.Locale)
	default:
		add(databaseOID, catalog.DatabaseName, "c", cmp.Or(info.Name, "C"), cmp.Or(info.Name, "C"))
	}
}

// domainConstraintRows gives the first columns of pg_constraint.
func (s *Snapshot) domainConstraintRows(add func(...any)) {
	s.eachUserType(func(u *schema.UserType) {
		for _, check := range u.Checks {
			add(s.oidOfPart(u, check.Name), check.Name, s.spaceOID[u.Schema], "c", 0, 0, nil, check.SQL, !check.NotValid, u.OID)
		}
	}, schema.DomainKind)
}

func domainCheckDefinition(check *schema.DomainCheck) string {
	return "CHECK (" + check.SQL + ")" + pick(check.NotValid, " NOT VALID", "")
}

func (s *Snapshot) describeUserTypes(note func(oid int64, cat, column int, comment string)) {
	for _, u := range s.userTypes {
		note(int64(u.OID), cmp.Or(map[schema.TypeKind]int{schema.CollationKind: collationOID, schema.ExtensionKind: extensionOID}[u.Kind], typeOID), 0, u.Comment)
		for _, check := range u.Checks {
			note(s.oidOfPart(u, check.Name), constraintOID, 0, check.Comment)
		}
	}
}
