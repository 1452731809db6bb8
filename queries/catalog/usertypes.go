package catalog

import (
	"hash/fnv"
	"slices"
	"strings"

	"rpkdb/internal/collation"
	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// UserTypes returns the objects among which a statement finds its types and collations.
func UserTypes(cat Reader) schema.UserTypes {
	_, session := Unwrap(cat)
	return session.Types
}

// OfTable is the catalog against which a writer binds a table's stored SQL. It has the types that the table names, and nothing else.
func OfTable(def *schema.Table, writer Session) Reader {
	if def.Types != nil {
		writer.Types = def.Types
	}
	return InSession(nil, writer)
}

// FindUserType returns what a name, given as its parts, stands for among the objects with a prefix, or nil.
func FindUserType(cat Reader, prefix string, parts []string) *schema.UserType {
	_, session := Unwrap(cat)
	name, path := parts[len(parts)-1], parts[:len(parts)-1]
	switch {
	case len(parts) == 3 && parts[0] == DatabaseName:
		path = path[1:]
	case len(parts) > 2:
		return nil
	case len(parts) == 1 && session.Path == nil:
		path = []string{"$user", PublicSchema}
	case len(parts) == 1:
		path = session.Path
	}
	for _, space := range path {
		if space == "$user" {
			space = session.User
		}
		if found := session.Types[prefix+space+"."+name].Type; found != nil {
			return found
		}
	}
	return nil
}

// FindType resolves the name of a type. The built-in ones come first, and have no user.
func FindType(cat Reader, parts []string, modifiers []int32) (t types.Type, user *schema.UserType, err error) {
	name := parts[len(parts)-1]
	if len(parts) == 1 || len(parts) == 2 && parts[0] == SystemSchema {
		if t, err = types.Named(name, modifiers); sqlerr.CodeOf(err) != sqlerr.UndefinedObject {
			return t, nil, err
		}
	}
	switch user = FindUserType(cat, schema.TypeKey, parts); {
	case user != nil && len(modifiers) > 0:
		return t, nil, sqlerr.New(sqlerr.SyntaxError, "type modifier is not allowed for type %q", name)
	case user != nil:
		return user.Type, user, nil
	case len(parts) == 2 && name == CitextExtension: // a dump names it with the schema of its extension
		t, err = types.Named(name, modifiers)
		return t, nil, err
	}
	if element, isArray := strings.CutPrefix(name, "_"); isArray {
		if user = FindUserType(cat, schema.TypeKey, append(parts[:len(parts)-1:len(parts)-1], element)); user != nil && user.Kind == schema.EnumKind {
			return types.ArrayOf(user.Type), user, nil
		}
	}
	if stored := relationOfType(cat, parts); stored != "" {
		return t, nil, sqlerr.Unsupported("the row type of %q in this place", stored)
	}
	known := types.Names()
	for key := range UserTypes(cat) {
		if stored, isType := strings.CutPrefix(key, schema.TypeKey); isType {
			known = append(known, strings.TrimPrefix(stored, PublicSchema+"."))
		}
	}
	slices.Sort(known)
	name = strings.Join(parts, ".")
	return t, nil, sqlerr.New(sqlerr.UndefinedObject, "type %q does not exist%s", name, words.Suggest(name, known))
}

// DomainOID returns the OID of the domain, or of the array of one, that a TypeName stands for, or 0.
func DomainOID(cat Reader, n *parse.Node) int32 {
	if len(UserTypes(cat)) == 0 {
		return 0
	}
	switch _, user, _ := FindType(cat, n.Names("names"), nil); {
	case user == nil || user.Kind != schema.DomainKind:
		return 0
	case n.Has("arrayBounds"):
		return user.OID + 1
	default:
		return user.OID
	}
}

// CitextExtension is the one extension with a type.
const CitextExtension = "citext"

// ExtensionVersions holds the extensions that can be created. What rpkdb has of them is there even if they are not.
var ExtensionVersions = map[string]string{CitextExtension: "1.6", "pgcrypto": "1.3", "uuid-ossp": "1.1"}

// FindCollation resolves the name of a collation. The built-in ones come first, and have no user.
func FindCollation(cat Reader, parts []string) (c types.Collation, user *schema.UserType, err error) {
	if len(parts) == 1 || len(parts) == 2 && parts[0] == SystemSchema {
		if c, found := BuiltinCollation(parts[len(parts)-1]); found {
			return c, nil, nil
		}
	}
	if user = FindUserType(cat, schema.CollationKey, parts); user == nil {
		return c, nil, sqlerr.New(sqlerr.UndefinedObject, "collation %q does not exist", strings.Join(parts, "."))
	}
	return user.Type.Collation, user, nil
}

// Mentioned resolves a name in stored SQL. A collation comes as the text that has it.
func Mentioned(cat Reader, mention parse.TypeMention) (t types.Type, user *schema.UserType) {
	if mention.IsCollation {
		t.ID = types.Text
		t.Collation, user, _ = FindCollation(cat, mention.Parts)
	} else {
		t, user, _ = FindType(cat, mention.Parts, nil)
	}
	return t, user
}

// TypeSQL writes a type's name as SQL, with its schema unless that is public.
func TypeSQL(u *schema.UserType) string {
	return strings.TrimPrefix(QualifiedTypeSQL(u), PublicSchema+".")
}

// QualifiedTypeSQL is TypeSQL, always with the schema.
func QualifiedTypeSQL(u *schema.UserType) string {
	return parse.QuoteName(u.Schema) + "." + parse.QuoteName(u.Name)
}

// DefaultCollationSetting is what ALTER DATABASE sets to give the database a collation.
const DefaultCollationSetting = "default_collation"

// The OIDs of built-in collations, and then those of users' types, lie above those of relations.
const (
	firstCollationOID = 5 << 28
	FirstTypeOID      = 6 << 28
	TypeOIDs          = 1 << 28
)

// BuiltinCollation returns one of the collations that every database has.
func BuiltinCollation(name string) (c types.Collation, found bool) {
	locale, found := collation.Builtin(name)
	if !found {
		return c, name == "default"
	}
	hash := fnv.New32a()
	hash.Write([]byte(name))
	info := types.CollationInfo{OID: firstCollationOID + int32(hash.Sum32()%TypeOIDs), Name: name, Locale: locale}
	switch {
	case name == "C":
		return types.ByteOrder, true
	case name == "POSIX":
		info.OID, info.Cases = types.POSIXCollationOID, types.ASCIICases
	case name == "ucs_basic":
		info.Cases = types.ASCIICases
	case name == "unicode", strings.HasSuffix(name, collation.ICUSuffix):
		info.Cases = types.LocaleCases
	}
	return types.CollationOf(info), true
}
