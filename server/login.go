package server

import (
	"context"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server/auth"
)

// A Login is whom a session works for. The zero value is whoever could open the directory, and has all rights.
type Login struct {
	User string
	// limited is true for whoever came through a port, and anonymous if that was before there were users.
	limited, anonymous bool
	// account is the user whose rights it has. An anonymous login gets one only by creating the first user.
	account account
}

// An account names a user, and not a later one of the same name.
type account struct{ name, id string }

// NeedsPassword tells whether a login from Demand counts only once its password has been checked.
func (l Login) NeedsPassword() bool { return !l.anonymous }

// Demand returns a user's login, and what its password is checked against. It goes by every change that has been acknowledged.
func (n *Node) Demand(ctx context.Context, policy auth.Policy, user string) (login Login, salted string, err error) {
	if err := n.Sync(ctx); err != nil {
		return login, "", err
	}
	return n.demand(policy, user)
}

func (n *Node) demand(policy auth.Policy, user string) (login Login, salted string, err error) {
	objects := n.Current().Objects()
	salted, needed, err := policy.Demand(objects, user)
	login = Login{User: user, limited: true, anonymous: !needed}
	if known := objects[schema.UserKey+user].User; known != nil {
		login.account = account{user, known.ID}
	}
	return login, salted, err
}

// Credentials come with each call of gRPC and HTTP.
type Credentials struct {
	User, Password string
	// From gives the caller's address, for the log.
	From func() string
	// ForStatus is true if the call only shows how the nodes are. That is most wanted when there
	// is no majority to ask, so the node then goes by the users that it last knew.
	ForStatus bool
}

// LogIn checks a call's password, if the policy demands one. The call goes on under the context that it returns.
func (n *Node) LogIn(ctx context.Context, policy auth.Policy, c Credentials) (context.Context, Login, error) {
	isCutOff := func() bool { return c.ForStatus && n.member != nil && n.member.IsCutOff() }
	if !isCutOff() {
		var err error
		if ctx, err = n.Barrier(ctx); err != nil && !isCutOff() {
			return ctx, Login{}, err
		}
	}
	login, salted, err := n.demand(policy, c.User)
	switch {
	case err != nil || !login.NeedsPassword():
	case c.User == "":
		err = sqlerr.New(sqlerr.InvalidAuthorization, "this database needs a user and a password")
	default:
		if err = n.passwords.Check(c.User, salted, c.Password); err != nil {
			n.LogRefusal(c.User, c.From())
		}
	}
	return ctx, login, err
}

// LogRefusal tells the operator of a wrong password or an unknown user.
func (n *Node) LogRefusal(user, from string) {
	n.Log().Warn("login refused", "user", types.FirstChars(user, 64), "from", from)
}
