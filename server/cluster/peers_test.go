package cluster_test

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/net/http2"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"rpkdb/server/api"
	"rpkdb/server/cluster"
	"rpkdb/server/cluster/clustertest"
)

// callAs makes a call of the nodes' own to a node, with all that another's directory holds. It returns gRPC's verdict.
func callAs(t *testing.T, from, to *clustertest.Node, asClient bool) codes.Code {
	var id struct {
		Cluster      string
		Seed         []byte
		Endorsements json.RawMessage
	}
	text, err := os.ReadFile(filepath.Join(from.Dir, "CLUSTER"))
	check(t, err)
	check(t, json.Unmarshal(text, &id))
	conn, err := grpc.NewClient("passthrough:///"+to.Address, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(_ context.Context, address string) (net.Conn, error) {
			conn, err := net.Dial("tcp", address)
			if err != nil || asClient {
				return conn, err
			}
			key, blank := ed25519.NewKeyFromSeed(id.Seed), new(x509.Certificate)
			certificate, err := x509.CreateCertificate(rand.Reader, blank, blank, key.Public(), key)
			_, _ = conn.Write([]byte{0xf1})
			return tls.Client(conn, &tls.Config{
				InsecureSkipVerify: true, NextProtos: []string{"h2"}, Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}},
			}), err
		}))
	check(t, err)
	defer conn.Close()
	const ping = 1
	ctx := metadata.AppendToOutgoingContext(t.Context(), "rpkdb-cluster", id.Cluster, "rpkdb-endorsements-bin", string(id.Endorsements))
	return status.Code(conn.Invoke(ctx, "/rpkdb.peer.v1/Call", wrapperspb.Bytes([]byte{ping}), new(wrapperspb.BytesValue)))
}

func TestOnlyAMemberCanCallAsANode(t *testing.T) {
	t.Parallel()
	c := start(t, 3, cluster.Config{})
	leader, former := roles(t, c)
	if got := callAs(t, former, leader, true); got != codes.Unimplemented {
		t.Fatalf("a client that knows the cluster's id got %s", got)
	}
	if got := callAs(t, former, leader, false); got != codes.OK {
		t.Fatalf("a member got %s", got)
	}
	_, err := leader.DB.API().RemoveNode(t.Context(), &api.RemoveNodeRequest{Node: former.Address})
	check(t, err)
	eventually(t, func() error {
		if got := callAs(t, former, leader, false); got != codes.PermissionDenied {
			return fmt.Errorf("a node that has been removed got %s", got)
		}
		return nil
	})
}

func TestANodeHearsMembersThatJoinedWhileItWasAway(t *testing.T) {
	t.Parallel()
	c := start(t, 3, cluster.Config{})
	away := c.Nodes[2]
	check(t, away.Stop())
	for range 2 {
		_, err := c.Add(t.Context())
		check(t, err)
	}
	settle(t, c)
	execute(t, c.Nodes[3].DB, "CREATE TABLE t (a int); INSERT INTO t VALUES (1)")
	for _, known := range c.Nodes[:2] {
		_, err := c.Nodes[3].DB.API().RemoveNode(t.Context(), &api.RemoveNodeRequest{Node: known.Address})
		check(t, err)
		check(t, known.Stop())
		settle(t, c)
	}
	check(t, away.Start(t.Context()))
	check(t, away.Await(t.Context()))
	want(t, away.DB, "TABLE t", "[1]")
}

func TestClientsCannotKeepANodeOut(t *testing.T) {
	t.Parallel()
	c := start(t, 1, cluster.Config{})
	for range 1010 {
		idle, err := net.Dial("tcp", c.Nodes[0].Address)
		check(t, err)
		defer idle.Close()
		_, err = idle.Write([]byte(http2.ClientPreface))
		check(t, err)
		check(t, http2.NewFramer(idle, idle).WriteSettings())
	}
	joined, err := c.Add(t.Context())
	check(t, err)
	execute(t, joined.DB, "CREATE TABLE t (a int)")
}
