package bind

import (
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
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

// ChangesUsers tells whether the statement binds to a *UserChange.
func (p Parsed) ChangesUsers() bool {
	return p.tree.is("CreateRoleStmt") || p.tree.is("AlterRoleStmt") || p.tree.is("DropRoleStmt") || p.tree.is("GrantRoleStmt")
}

// The two of PostgreSQL's predefined roles that stand for rights.
const readerRole, writerRole = "pg_read_all_data", "pg_write_all_data"

func bindUserChange(n *node, session Session) (*UserChange, error) {
	c := &UserChange{}
	roles := n.list("roles")
	switch n.kind {
	case "CreateRoleStmt":
		c.Tag, c.Create, c.Names, c.AtLeast = "CREATE ROLE", true, []string{n.str("role")}, schema.MayRead
		if name := c.Names[0]; strings.HasPrefix(name, "pg_") || strings.Contains(name, ":") {
			return nil, sqlerr.New(sqlerr.ReservedName, `a user's name cannot start with "pg_" or hold a colon`)
		}
	case "AlterRoleStmt":
		c.Tag, roles = "ALTER ROLE", []*node{n.get("role")}
	case "DropRoleStmt":
		c.Tag, c.Drop, c.IfExists = "DROP ROLE", true, n.has("missing_ok")
	default:
		if c.Tag, roles = "REVOKE ROLE", n.list("grantee_roles"); n.has("is_grant") {
			c.Tag = "GRANT ROLE"
		}
		if n.has("opt") {
			return nil, sqlerr.Unsupported("an option of GRANT or REVOKE")
		}
		for _, role := range n.list("granted_roles") {
			if err := c.grant(role.str("priv_name"), n.has("is_grant")); err != nil {
				return nil, err
			}
		}
	}
	for _, role := range roles {
		switch role.str("roletype") {
		case "ROLESPEC_CSTRING":
			c.Names = append(c.Names, role.str("rolename"))
		case "ROLESPEC_PUBLIC":
			return nil, unsupported(role, "PUBLIC as a user")
		default:
			c.Names = append(c.Names, session.User)
		}
	}
	for _, option := range n.list("options") {
		if err := c.bindOption(option.str("defname"), option.get("arg")); err != nil {
			return nil, pointAt(option, err)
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

func (c *UserChange) bindOption(name string, arg *node) error {
	switch on := optionValue(arg) == "true"; {
	case name == "password" && arg != nil && arg.text != "":
		c.Password = arg.text
	case name == "password":
		return sqlerr.Unsupported("a user without a PASSWORD")
	case name == "superuser" && on:
		c.AtLeast = schema.MayAdminister
	case name == "superuser":
		c.AtMost = schema.MayWrite
	case name == "addroleto":
		for _, role := range arg.list("items") {
			if err := c.grant(role.str("rolename"), true); err != nil {
				return err
			}
		}
	case name != "canlogin" || !on:
		return sqlerr.Unsupported("the option %s of a user", strings.ToUpper(name))
	}
	return nil
}
