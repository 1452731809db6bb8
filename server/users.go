package server

import (
	"context"
	"crypto/rand"
	"fmt"
	"maps"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition/backup"
	"rpkdb/queries/ddl"
	"rpkdb/queries/parse"
	"rpkdb/server/auth"
	"rpkdb/server/write"
)

// NewSessionFor returns a user's session, with the default settings.
func (n *Node) NewSessionFor(login Login) *Session { return &Session{node: n, login: login} }

// Rights are 0 for a user who has been dropped, and for a login from before there were users.
// On a cluster they are current only after a Sync.
func (n *Node) Rights(login Login) schema.Rights {
	if !login.limited {
		return schema.MayAdminister
	}
	v := n.Current()
	if login.anonymous && !v.HasUsers() {
		return schema.MayAdminister
	}
	if user := v.Objects()[schema.UserKey+login.account.name].User; user != nil && user.ID == login.account.id {
		return user.Rights
	}
	return 0
}

// Permit refuses a user who lacks some rights, and everyone on a node that has stopped.
func (n *Node) Permit(login Login, needed schema.Rights) error {
	switch rights := n.Rights(login); {
	case rights >= needed:
		return n.halted()
	case rights == 0 && login.anonymous:
		return sqlerr.New(sqlerr.InvalidAuthorization, "the database now has users; connect again as one of them")
	case rights == 0:
		return sqlerr.New(sqlerr.InvalidAuthorization, "user %q has been dropped", login.User)
	case needed == schema.MayWrite:
		return sqlerr.New(sqlerr.InsufficientPrivilege, "permission denied: user %q may only read", login.account.name)
	}
	return sqlerr.New(sqlerr.InsufficientPrivilege, "permission denied: user %q is no superuser", login.account.name)
}

// admit checks the user's rights behind a read barrier, so that it goes by every change of them that has been acknowledged.
func (s *Session) admit(ctx context.Context, needed schema.Rights) (context.Context, error) {
	ctx, err := s.node.Barrier(ctx)
	if err != nil {
		return ctx, err
	}
	return ctx, s.node.Permit(s.login, needed)
}

func (s *Session) admitStatement(ctx context.Context, parsed parse.Statement) (context.Context, error) {
	switch effect := parsed.Effect(); {
	case effect == parse.Controls:
		// ROLLBACK must work without a majority. A control statement that reads or writes passes the barrier later.
		return ctx, s.node.Permit(s.login, schema.MayRead)
	case effect != parse.Reads && s.node.exportScheduler != nil:
		return ctx, backup.ErrReadOnly
	case effect == parse.Reads || parsed.ChangesUsers():
		return s.admit(ctx, schema.MayRead)
	}
	return s.admit(ctx, schema.MayWrite)
}

// anyUser is a name on which all changes of users conflict, since two that are each valid could together leave no superuser.
const anyUser = "the users"

func (s *Session) changeUsers(txn *write.Txn, c *ddl.UserChange, summary *Summary) (err error) {
	ownPassword := !c.Drop && c.AtLeast == 0 && c.AtMost == 0 && len(c.Names) == 1 && c.Names[0] == s.login.account.name
	if err := s.node.Permit(s.login, schema.MayAdminister); err != nil && !ownPassword {
		return err
	}
	summary.Tag = c.Tag
	changes := map[string]schema.Object{}
	for _, name := range c.Names {
		user := schema.User{Name: name, ID: rand.Text()}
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
	if first := changes[schema.UserKey+c.Names[0]].User; s.login.anonymous && first != nil && !txn.Version().HasUsers() {
		// The session has chosen this user's password, so it goes on with this user's rights.
		s.login.account = account{first.Name, first.ID}
	}
	return txn.SetObjects(changes, anyUser)
}

func checkSuperuser(objects map[string]schema.Object) error {
	for _, object := range objects {
		if object.User != nil && object.User.Rights == schema.MayAdminister {
			return nil
		}
	}
	if schema.HasUsers(objects) {
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "while there are users, one must be a SUPERUSER: create that one first, and drop it last")
	}
	return nil
}
