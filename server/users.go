package server

import (
	"fmt"
	"maps"

	"rpkdb/partition"
	"rpkdb/partition/schema"
	"rpkdb/partition/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/server/auth"
	"rpkdb/server/write"
)

// A Login is whom a session works for. The zero value is whoever could open the directory.
type Login struct {
	User string
	// Checked is true if the user gave a password, and so has only the rights that the catalog now lists. Otherwise there is no limit.
	Checked bool
}

// NewSessionFor returns a user's session, with the default settings.
func (n *Node) NewSessionFor(login Login) *Session { return &Session{node: n, login: login} }

// Login returns whom the session works for.
func (s *Session) Login() Login { return s.login }

// Rights are 0 for a user who has been dropped.
func (n *Node) Rights(login Login) schema.Rights {
	if !login.Checked {
		return schema.MayAdminister
	}
	if user := n.Current().Objects()[schema.UserKey+login.User].User; user != nil {
		return user.Rights
	}
	return 0
}

// Permit refuses a user who lacks some rights.
func (n *Node) Permit(login Login, needed schema.Rights) error {
	switch rights := n.Rights(login); {
	case rights >= needed:
		return nil
	case rights == 0:
		return sqlerr.New(sqlerr.InvalidAuthorization, "user %q has been dropped", login.User)
	case needed == schema.MayWrite:
		return sqlerr.New(sqlerr.InsufficientPrivilege, "permission denied: user %q may only read", login.User)
	}
	return sqlerr.New(sqlerr.InsufficientPrivilege, "permission denied: user %q is no superuser", login.User)
}

func (s *Session) permit(parsed bind.Parsed) error {
	if effect := parsed.Effect(); s.node.engine != nil && effect != bind.Reads && effect != bind.Controls {
		return partition.ErrExportIsFixed
	}
	if effect := parsed.Effect(); effect == bind.Reads || effect == bind.Controls || parsed.ChangesUsers() {
		return s.node.Permit(s.login, schema.MayRead)
	}
	return s.node.Permit(s.login, schema.MayWrite)
}

// anyUser is a name that all changes of users rely on, since two that are sound apart could together leave no superuser.
const anyUser = "the users"

func (s *Session) changeUsers(txn *write.Txn, c *bind.UserChange, summary *Summary) (err error) {
	ownPassword := !c.Drop && c.AtLeast == 0 && c.AtMost == 0 && len(c.Names) == 1 && c.Names[0] == s.login.User
	if err := s.node.Permit(s.login, schema.MayAdminister); err != nil && !ownPassword {
		return err
	}
	summary.Tag = c.Tag
	changes := map[string]schema.Object{}
	for _, name := range c.Names {
		user := schema.User{Name: name}
		switch old := txn.Version().Objects()[schema.UserKey+name].User; {
		case old != nil && c.Create:
			return sqlerr.New(sqlerr.DuplicateObject, "user %q already exists", name)
		case old != nil:
			user = *old
		case c.IfExists:
			summary.Notices = append(summary.Notices, fmt.Sprintf("user %q does not exist, skipping", name))
		case !c.Create:
			return sqlerr.New(sqlerr.UndefinedObject, "user %q does not exist", name)
		}
		if user.Rights = max(user.Rights, c.AtLeast); c.AtMost > 0 {
			user.Rights = min(user.Rights, c.AtMost)
		}
		if c.Password != "" {
			if user.Verifier, err = auth.Salt(c.Password); err != nil {
				return err
			}
		}
		if changes[schema.UserKey+name] = (schema.Object{User: &user}); c.Drop {
			changes[schema.UserKey+name] = schema.Object{}
		}
	}
	after := map[string]schema.Object{}
	maps.Copy(after, txn.Version().Objects())
	maps.Copy(after, changes)
	if err := checkSuperuser(after); err != nil {
		return err
	}
	return txn.SetObjects(changes, anyUser)
}

func checkSuperuser(objects map[string]schema.Object) error {
	for _, object := range objects {
		if object.User != nil && object.User.Rights == schema.MayAdminister {
			return nil
		}
	}
	if auth.HasUsers(objects) {
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "while there are users, one must be a SUPERUSER: create that one first, and drop it last")
	}
	return nil
}
