package cluster_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"net"
	"testing"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/client"
	"rpkdb/server/cluster"
)

// newIdentity returns a certificate for the first few nodes' addresses, which is its own CA.
func newIdentity(t *testing.T) *tls.Config {
	public, private, err := ed25519.GenerateKey(nil)
	check(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "node"}, NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
		IPAddresses: []net.IP{{127, 0, 0, 11}, {127, 0, 0, 12}, {127, 0, 0, 13}, {127, 0, 0, 14}},
	}
	encoded, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(t, err)
	certificate, err := x509.ParseCertificate(encoded)
	check(t, err)
	trusted := x509.NewCertPool()
	trusted.AddCert(certificate)
	return &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{encoded}, PrivateKey: private}},
		RootCAs:      trusted, ClientCAs: trusted, ClientAuth: tls.VerifyClientCertIfGiven,
	}
}

func TestANodeWithoutTheClustersCertificateIsRefused(t *testing.T) {
	t.Parallel()
	c := start(t, 2, cluster.Config{TLS: newIdentity(t)})
	execute(t, c.Nodes[1].DB, "CREATE TABLE t AS SELECT 1 AS a")
	stranger := c.Config.TLS.Clone()
	stranger.Certificates = nil
	c.Config.TLS = stranger
	_, err := c.Launch(t.Context())
	wantError(t, err, sqlerr.InvalidAuthorization, "needs a certificate")
	want(t, c.Nodes[0].DB, "TABLE t", "[1]")
	if status := settle(t, c); len(status.Nodes) != 2 {
		t.Errorf("the members are %v", status.Nodes)
	}
}

func TestJoiningIsNoWayRoundThePasswords(t *testing.T) {
	t.Parallel()
	c := start(t, 1, cluster.Config{})
	execute(t, c.Nodes[0].DB, "CREATE USER keeper SUPERUSER PASSWORD 'secret'")
	_, err := c.Launch(t.Context())
	wantError(t, err, sqlerr.InvalidAuthorization, "only with a certificate")
}

func TestAClientFindsAnotherNodeByItself(t *testing.T) {
	t.Parallel()
	c := start(t, 3, cluster.Config{})
	db, err := client.Dial(c.Nodes[0].Address + "," + c.Nodes[1].Address)
	check(t, err)
	defer db.Close()
	execute(t, db, "CREATE TABLE t (a int); INSERT INTO t DEFAULT VALUES")
	check(t, c.Nodes[0].Stop())
	settle(t, c)
	execute(t, db, "INSERT INTO t DEFAULT VALUES")
	want(t, db, "SELECT count(*) FROM t", "[2]")
}
