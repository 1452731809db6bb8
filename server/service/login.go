package service

import (
	"context"
	"encoding/base64"
	"strings"

	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/server"
)

type loginKey struct{}

// loginOf returns a call's login. A call from within the process has none, and gets all rights.
func loginOf(ctx context.Context) server.Login {
	login, _ := ctx.Value(loginKey{}).(server.Login)
	return login
}

// superuserCalls move the users' salted passwords along with the data, or change the cluster. Sessions check the right to write.
var superuserCalls = map[string]bool{"Backup": true, "Restore": true, "RemoveNode": true}

// logIn checks the user and password of a call, which come as HTTP's basic authentication.
func (s *service) logIn(ctx context.Context, method string) (context.Context, error) {
	if s.policy == nil {
		return ctx, nil
	}
	var name, password string
	if headers := metadata.ValueFromIncomingContext(ctx, "authorization"); len(headers) > 0 {
		scheme, encoded, _ := strings.Cut(headers[0], " ")
		pair, err := base64.StdEncoding.DecodeString(encoded)
		if err != nil || !strings.EqualFold(scheme, "Basic") {
			return nil, sqlerr.New(sqlerr.InvalidAuthorization, `the authorization header must be "Basic", and then user:password in base64`)
		}
		name, password, _ = strings.Cut(string(pair), ":")
	}
	from := func() string {
		caller, _ := peer.FromContext(ctx)
		return caller.Addr.String()
	}
	ctx, login, err := s.node.LogIn(ctx, *s.policy, server.Credentials{User: name, Password: password, From: from, ForStatus: method == "GetCluster"})
	if err == nil && superuserCalls[method] {
		err = s.node.Permit(login, schema.MayAdminister)
	}
	return context.WithValue(ctx, loginKey{}, login), err
}
