package ddl

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// This file has what enums, domains, collations and the extension citext have in common.

var typeKinds = map[string]schema.TypeKind{
	"OBJECT_TYPE": schema.EnumKind, "OBJECT_DOMAIN": schema.DomainKind, "OBJECT_DOMCONSTRAINT": schema.DomainKind,
	"OBJECT_COLLATION": schema.CollationKind, "OBJECT_EXTENSION": schema.ExtensionKind,
}

// A typeChange gathers a statement's changes to types, and to all that uses them.
type typeChange struct {
	*Definition
	parsed parse.Statement
	// catalog has the types as they are after the changes so far.
	catalog catalog.Reader
}

// bindTypeStatement returns nil for a statement about anything else.
func bindTypeStatement(parsed parse.Statement, cat catalog.Reader) (_ *Definition, err error) {
	c, n := &typeChange{&Definition{}, parsed, cat}, parsed.Tree
	object := objectOf(n)
	switch kind := typeKinds[object]; {
	case n.Is("CreateEnumStmt"):
		c.Tag, err = "CREATE TYPE", c.createEnum(n)
	case n.Is("AlterEnumStmt"):
		c.Tag, err = "ALTER TYPE", c.alterEnum(n)
	case n.Is("CreateDomainStmt"):
		c.Tag, err = "CREATE DOMAIN", c.createDomain(n)
	case n.Is("AlterDomainStmt"):
		c.Tag, err = "ALTER DOMAIN", c.alterDomain(n)
	case n.Is("CreateExtensionStmt"):
		c.Tag, err = "CREATE EXTENSION", c.createExtension(n)
	case n.Is("AlterDatabaseSetStmt"):
		c.Tag, err = "ALTER DATABASE", c.setDefaultCollation(n)
	case kind == "":
		return nil, nil
	case n.Is("DefineStmt") && kind == schema.CollationKind:
		c.Tag, err = "CREATE COLLATION", c.createCollation(n)
	case n.Is("DefineStmt"):
		err = sqlerr.Unsupported("CREATE TYPE of anything but an enum")
	case n.Is("DropStmt"):
		c.Tag, err = "DROP "+parse.ConstructName(object), c.drop(n, kind)
	case n.Is("CommentStmt"):
		c.Tag, err = "COMMENT", c.comment(n, kind)
	case object == "OBJECT_DOMCONSTRAINT":
		c.Tag, err = "ALTER DOMAIN", c.renameDomainCheck(n)
	default:
		c.Tag, err = "ALTER "+parse.ConstructName(object), c.move(n, kind)
	}
	return c.Definition, err
}

// CreatesType tells whether a statement makes a type, a collation or an extension. Its Definition then has nothing but Objects.
func CreatesType(parsed parse.Statement) bool {
	n := parsed.Tree
	return n.Is("CreateEnumStmt") || n.Is("CreateDomainStmt") || n.Is("DefineStmt") || n.Is("CreateExtensionStmt")
}

// objectOf returns the kind of object in a statement that may be about any.
func objectOf(n *parse.Node) string {
	switch n.Kind {
	case "DefineStmt":
		return n.Str("kind")
	case "DropStmt":
		return n.Str("removeType")
	case "CommentStmt":
		return n.Str("objtype")
	case "RenameStmt":
		return n.Str("renameType")
	case "AlterOwnerStmt", "AlterObjectSchemaStmt":
		return n.Str("objectType")
	}
	return ""
}

// nameOf reads an object's name, which the grammar gives in three forms.
func nameOf(object *parse.Node) []string {
	switch object.Kind {
	case "TypeName":
		return object.Names("names")
	case "List":
		return object.Names("items")
	}
	return []string{object.Text}
}

// find returns a copy of a type, which set can store. The word TYPE also stands for a domain.
func (c *typeChange) find(kind schema.TypeKind, name []string) (u *schema.UserType, err error) {
	switch kind {
	case schema.ExtensionKind:
		if u = catalog.UserTypes(c.catalog)[schema.ExtensionKey+name[0]].Type; u == nil {
			err = sqlerr.New(sqlerr.UndefinedObject, "extension %q does not exist", name[0])
		}
	case schema.CollationKind:
		_, u, err = catalog.FindCollation(c.catalog, name)
	default:
		_, u, err = catalog.FindType(c.catalog, name, nil)
	}
	switch last := name[len(name)-1]; {
	case err != nil && len(name) == 2 && name[0] != catalog.SystemSchema && !catalog.HasSchema(c.catalog, name[0]):
		return nil, catalog.ErrNoSchema(name[0])
	case err != nil:
		return nil, err
	case kind == schema.DomainKind && (u == nil || u.Kind != kind):
		return nil, sqlerr.New(sqlerr.WrongObjectType, "%q is not a domain", last)
	case u == nil:
		return nil, sqlerr.New(sqlerr.InsufficientPrivilege, "%s %q is built in, and cannot be changed", kind, last)
	}
	found := *u
	found.Checks = slices.Clone(u.Checks)
	return &found, nil
}

// newType names a type, and gives it an OID.
func (c *typeChange) newType(kind schema.TypeKind, name []string) (*schema.UserType, error) {
	u := &schema.UserType{Kind: kind, Name: name[len(name)-1]}
	switch path := catalog.SearchPath(c.catalog); {
	case len(name) > 2:
		return nil, sqlerr.Unsupported("%s", parse.ConstructName("catalogname"))
	case len(name) == 2:
		u.Schema = name[0]
	case len(path) == 0:
		return nil, sqlerr.New(sqlerr.InvalidSchemaName, "no schema has been selected to create in")
	default:
		u.Schema = path[0]
	}
	// Chance keeps apart the types of concurrent transactions, and a dropped type from a later one that clients would take for it.
	for u.OID == 0 || catalog.UserTypes(c.catalog).WithOID(u.OID) != nil {
		u.OID = catalog.FirstTypeOID + rand.Int32N(catalog.TypeOIDs)&^1
	}
	return u, c.checkName(u)
}

func (c *typeChange) checkName(u *schema.UserType) error {
	if _, err := catalog.LookUp(c.catalog, u.Schema, u.Name, nil, nil); err != nil {
		return err
	}
	if u.Schema == catalog.TemporaryAlias || catalog.IsTemporarySchema(c.catalog, u.Schema) {
		return sqlerr.Unsupported("a temporary %s", u.Kind)
	}
	// In PostgreSQL each table and view is also a type.
	stored := catalog.StoredName(u.Schema, u.Name)
	isRowType := (u.Kind == schema.EnumKind || u.Kind == schema.DomainKind) && (c.catalog.Schema(stored) != nil || c.catalog.View(stored) != nil)
	if isRowType || catalog.UserTypes(c.catalog)[u.Key()].Type != nil {
		return sqlerr.New(sqlerr.DuplicateObject, "%s already exists", describeType(u))
	}
	return nil
}

func describeType(u *schema.UserType) string {
	return fmt.Sprintf("%s %q", u.Kind, pick(u.Kind == schema.ExtensionKind, u.Name, catalog.StoredName(u.Schema, u.Name)))
}

func (c *typeChange) skip(cause error) { c.Notices = append(c.Notices, cause.Error()+", skipping") }

func (c *typeChange) put(key string, u *schema.UserType) {
	c.Objects.set(key, schema.Object{Type: u})
	c.catalog = withObjects(c.catalog, c.Objects)
}

// userTypesOf lists the types, collations and extensions, sorted by key.
func userTypesOf(cat catalog.Reader) (all []*schema.UserType) {
	objects := catalog.UserTypes(cat)
	for _, key := range slices.Sorted(maps.Keys(objects)) {
		if u := objects[key].Type; u != nil && key == u.Key() {
			all = append(all, u)
		}
	}
	return all
}

// set stores a changed type, and then anew all the domains, tables and views that use it.
func (c *typeChange) set(u *schema.UserType) error { return c.setWith(u, nil) }

// setWith is set for a change that may rename a label of an enum.
func (c *typeChange) setWith(u *schema.UserType, label *labelChange) error {
	before := c.catalog
	old := catalog.UserTypes(before).WithOID(u.OID)
	f := &typeFollower{before: before, old: old, new: u, label: label}
	if old.Key() != u.Key() {
		c.put(old.Key(), nil)
	}
	c.put(u.Key(), u)
	for _, other := range userTypesOf(before) {
		if other.Kind == schema.DomainKind && other.OID != u.OID {
			if followed := f.domain(other); followed != nil {
				c.put(other.Key(), followed)
			}
		}
	}
	if inUse := catalog.UserTypes(before)[schema.DefaultCollationKey].Type; inUse != nil && inUse.OID == u.OID {
		c.put(schema.DefaultCollationKey, u)
	}
	for _, name := range before.TableNames() {
		if table := before.Schema(name); table.Types[old.Key()].Type != nil {
			t := newTableBuilder(parse.Statement{}, c.catalog, table)
			f.table(t)
			if err := cmp.Or(f.err, c.alter(t)); err != nil {
				return err
			}
		}
	}
	for _, name := range before.ViewNames() {
		if view := *before.View(name); f.view(&view) {
			c.SetViews = append(c.SetViews, &view)
		}
	}
	return f.err
}

// move renames a type, or puts it in another schema. A new owner changes nothing, as rights are the same for all objects.
func (c *typeChange) move(n *parse.Node, kind schema.TypeKind) error {
	u, err := c.find(kind, nameOf(n.Get("object")))
	switch {
	case err != nil, n.Is("AlterOwnerStmt"):
		return err
	case n.Is("RenameStmt"):
		u.Name = n.Str("newname")
	case u.Schema == n.Str("newschema"):
		return nil
	case kind == schema.ExtensionKind:
		return sqlerr.Unsupported("moving an extension")
	default:
		u.Schema = n.Str("newschema")
	}
	return c.setRenamed(u)
}

// setRenamed is set for a type that has another name or schema.
func (c *typeChange) setRenamed(u *schema.UserType) error {
	if err := c.checkName(u); err != nil {
		return err
	}
	switch u.Kind {
	case schema.EnumKind:
		u.Type = enumType(u, u.Type.Enum.Definition())
	case schema.CollationKind:
		u.Type = collationType(u, u.Type.Collation.Info())
	}
	return c.set(u)
}

func (c *typeChange) comment(n *parse.Node, kind schema.TypeKind) error {
	object, check := n.Get("object"), ""
	if n.Str("objtype") == "OBJECT_DOMCONSTRAINT" {
		object, check = object.List("items")[0], object.List("items")[1].Text
	}
	if name := nameOf(object); kind == schema.ExtensionKind && catalog.ExtensionVersions[name[0]] == "" {
		return sqlerr.Unsupported("COMMENT ON EXTENSION %s", name[0])
	}
	u, err := c.find(kind, nameOf(object))
	if err != nil {
		return err
	}
	if check == "" {
		u.Comment = n.Str("comment")
	} else if i, err := domainCheckNamed(u, check); err == nil {
		u.Checks[i].Comment = n.Str("comment")
	} else {
		return err
	}
	c.put(u.Key(), u)
	return nil
}

func (c *typeChange) createExtension(n *parse.Node) error {
	name := []string{n.Str("extname")}
	if catalog.ExtensionVersions[name[0]] == "" {
		return sqlerr.Unsupported("CREATE EXTENSION %s", name[0])
	}
	for _, option := range n.List("options") {
		if option.Str("defname") == "schema" {
			name = []string{option.Str("arg"), n.Str("extname")}
		}
	}
	u, err := c.newType(schema.ExtensionKind, name)
	switch {
	case sqlerr.CodeOf(err) == sqlerr.DuplicateObject && n.Has("if_not_exists"):
		c.skip(err)
	case err != nil:
		return err
	default:
		if u.Name == catalog.CitextExtension {
			u.Type = types.Type{ID: types.Citext}
		}
		c.put(u.Key(), u)
	}
	return nil
}
