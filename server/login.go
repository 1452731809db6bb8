package server

import (
	"context"

	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
	"rpkdb/server/auth"
)

// Demand is the policy's, for the latest version.
func (n *Node) Demand(ctx context.Context, policy auth.Policy, user string) (salted string, needed bool, err error) {
	// A node that is joining a cluster has yet to learn whether there are users.
	if n.Current().Number == 0 {
		if err := n.Sync(ctx); err != nil {
			return "", true, err
		}
	}
	return policy.Demand(n.Current().Objects(), user)
}

// LogIn checks a password that is given outright, from some address, if the policy demands one.
func (n *Node) LogIn(ctx context.Context, policy auth.Policy, user, password string, from func() string) (Login, error) {
	salted, needed, err := n.Demand(ctx, policy, user)
	switch {
	case err != nil || !needed:
	case user == "":
		err = sqlerr.New(sqlerr.InvalidAuthorization, "this database needs a user and a password")
	default:
		if err = n.passwords.Check(user, salted, password); err != nil {
			n.LogRefusal(user, from())
		}
	}
	return Login{User: user, Checked: needed}, err
}

// LogRefusal tells the operator of a wrong password or an unknown user.
func (n *Node) LogRefusal(user, from string) {
	n.Log().Warn("login refused", "user", types.FirstChars(user, 64), "from", from)
}
