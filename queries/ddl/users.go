package ddl

import (
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// A UserChange creates, alters or drops users.
type UserChange struct {
	Tag                    string
	Names                  []string
	Create, Drop, IfExists bool
	// Password is "" if it stays as it is.
	Password string
	// A user's rights are raised to AtLeast and then, unless that is 0, lowered to AtMost.
	AtLeast, AtMost schema.Rights
}

func (*UserChange) statement() {}

// The two of PostgreSQL's predefined roles that stand for rights.
const readerRole, writerRole = "pg_read_all_data", "pg_write_all_data"

func bindUserChange(n *parse.Node, session catalog.Session) (*UserChange, error) {
	c := &UserChange{}
	roles := n.List("roles")
	switch n.Kind {
	case "CreateRoleStmt":
		c.Tag, c.Create, c.Names, c.AtLeast = "CREATE ROLE", true, []string{n.Str("role")}, schema.MayRead
		if name := c.Names[0]; strings.HasPrefix(name, "pg_") || strings.Contains(name, ":") {
			return nil, sqlerr.New(sqlerr.ReservedName, `a user's name cannot start with "pg_" or hold a colon`)
		}
	case "AlterRoleStmt":
		c.Tag, roles = "ALTER ROLE", []*parse.Node{n.Get("role")}
	case "DropRoleStmt":
		c.Tag, c.Drop, c.IfExists = "DROP ROLE", true, n.Has("missing_ok")
	default:
		if c.Tag, roles = "REVOKE ROLE", n.List("grantee_roles"); n.Has("is_grant") {
			c.Tag = "GRANT ROLE"
		}
		if n.Has("opt") {
			return nil, sqlerr.Unsupported("an option of GRANT or REVOKE")
		}
		for _, role := range n.List("granted_roles") {
			if err := c.grant(role.Str("priv_name"), n.Has("is_grant")); err != nil {
				return nil, err
			}
		}
	}
	for _, role := range roles {
		switch role.Str("roletype") {
		case "ROLESPEC_CSTRING":
			c.Names = append(c.Names, role.Str("rolename"))
		case "ROLESPEC_PUBLIC":
			return nil, parse.Unsupported(role, "PUBLIC as a user")
		default:
			c.Names = append(c.Names, session.User)
		}
	}
	for _, option := range n.List("options") {
		if err := c.bindOption(option.Str("defname"), option.Get("arg")); err != nil {
			return nil, parse.PointAt(option, err)
		}
	}
	if c.Create && c.Password == "" {
		return nil, sqlerr.Unsupported("a user without a PASSWORD")
	}
	return c, nil
}

func (c *UserChange) grant(role string, granted bool) error {
	switch {
	case role == writerRole && granted:
		c.AtLeast = max(c.AtLeast, schema.MayWrite)
	case role == writerRole:
		c.AtMost = schema.MayRead
	case role != readerRole:
		return sqlerr.Unsupported("a role other than %s and %s", readerRole, writerRole)
	case !granted:
		return sqlerr.Unsupported("a user who may not read")
	}
	return nil
}

func (c *UserChange) bindOption(name string, arg *parse.Node) error {
	switch on := parse.OptionValue(arg) == "true"; {
	case name == "password" && arg != nil && arg.Text != "":
		c.Password = arg.Text
	case name == "password":
		return sqlerr.Unsupported("a user without a PASSWORD")
	case name == "superuser" && on:
		c.AtLeast = schema.MayAdminister
	case name == "superuser":
		c.AtMost = schema.MayWrite
	case name == "addroleto":
		for _, role := range arg.List("items") {
			if err := c.grant(role.Str("rolename"), true); err != nil {
				return err
			}
		}
	case name != "canlogin" || !on:
		return sqlerr.Unsupported("the option %s of a user", strings.ToUpper(name))
	}
	return nil
}
