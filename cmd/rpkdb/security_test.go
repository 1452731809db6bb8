package main

import (
	"bufio"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/auth"
)

// The guard is asked directly, so that nothing is bound even if it is wrong.
func TestGuardBeyondLoopback(t *testing.T) {
	for _, c := range []struct {
		ip                                              string
		hasTLS, hasUsers, insecure, allowed, needsUsers bool
	}{
		{ip: "127.0.0.1", allowed: true}, {ip: "::1", allowed: true},
		{ip: "0.0.0.0"}, {ip: "::", hasTLS: true}, {ip: "192.0.2.1", hasUsers: true},
		{ip: "0.0.0.0", hasTLS: true, hasUsers: true, allowed: true, needsUsers: true},
		{ip: "0.0.0.0", insecure: true, allowed: true},
	} {
		var policy auth.Policy
		if c.hasTLS {
			policy.TLS = &tls.Config{}
		}
		err := (&security{insecure: c.insecure}).guard(&net.TCPAddr{IP: net.ParseIP(c.ip)}, &policy, c.hasUsers, slog.New(slog.DiscardHandler))
		if _, _, shut := policy.Demand(nil, "anyone"); (err == nil) != c.allowed || (shut != nil) != c.needsUsers {
			t.Errorf("%+v: got %v, and without users %v", c, err, shut)
		}
	}
}

// certificate writes one for loopback that is its own CA, and returns the flags of a node that has it.
func certificate(t *testing.T) (file string, flags []string) {
	public, private, _ := ed25519.GenerateKey(rand.Reader)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, DNSNames: []string{"db.example"}, IsCA: true, BasicConstraintsValid: true}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		t.Fatal(err)
	}
	key, _ := x509.MarshalPKCS8PrivateKey(private)
	write := func(kind string, data []byte) string {
		return writeFile(t, filepath.Join(t.TempDir(), "file.pem"), string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: data})))
	}
	file = write("CERTIFICATE", signed)
	return file, []string{"--tls-cert", file, "--tls-key", write("PRIVATE KEY", key), "--tls-ca", file}
}

func TestTLSAndUsersOnEveryPort(t *testing.T) {
	dir := t.TempDir()
	ca, flags := certificate(t)
	succeed(t, "sql", "--db", dir, "-c", "CREATE USER admin SUPERUSER PASSWORD 'a'; CREATE USER reader PASSWORD 'r'; CREATE TABLE t (a int)")
	server := command(append([]string{"serve", "--db", dir, "--listen", ":0", "--pg", ":0", "--http", ":0"}, flags...)...)
	server.Stderr = nil
	stderr, _ := server.StderrPipe()
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = server.Process.Kill(), server.Wait() }()
	var address, pgAddress, httpAddress string
	if _, err := fmt.Fscanf(bufio.NewReader(stderr), "ready on %s and for PostgreSQL clients on %s and for browsers on https://%s", &address, &pgAddress, &httpAddress); err != nil {
		t.Fatal(err)
	}
	as := func(user, password string, args ...string) *exec.Cmd {
		cmd := command(append(args, "--addr", address, "--tls-ca", ca, "--user", user)...)
		cmd.Env = append(cmd.Environ(), passwordVariable+"="+password)
		return cmd
	}
	const insert = "INSERT INTO t VALUES (1)"
	otherCA, otherFlags := certificate(t)
	finish(t, command("sql", "--addr", address, "-c", insert)).failedWith(t, 1, "ERROR 08")
	finish(t, command("sql", "--addr", address, "--tls-ca", otherCA, "-c", insert)).failedWith(t, 1, "certificate")
	finish(t, command("sql", "--addr", address, "--tls-ca", ca, "-c", insert)).failedWith(t, 1, "28000")
	finish(t, as("admin", "r", "sql", "-c", insert)).failedWith(t, 1, "28P01")
	finish(t, as("reader", "r", "sql", "-c", insert)).failedWith(t, 1, "42501")
	finish(t, as("reader", "r", "load", "--table", "t", writeFile(t, filepath.Join(t.TempDir(), "t.csv"), "a\n1\n"))).failedWith(t, 1, "42501")
	finish(t, as("reader", "r", "backup", filepath.Join(t.TempDir(), "backup"))).failedWith(t, 1, "42501")
	// A node that trusts the cluster, and that the cluster does not know.
	stranger := slices.Concat([]string{"serve", "--db", t.TempDir(), "--listen", ":0", "--join", address}, otherFlags[:4], flags[4:])
	finish(t, command(stranger...)).failedWith(t, 1, "ERROR")
	if err := as("admin", "a", "sql", "-c", insert).Run(); err != nil {
		t.Fatal(err)
	}

	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(readFile(t, ca)))
	browser := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	for _, c := range []struct {
		start, host string
		want        int
	}{
		{"http://reader:r@", "", http.StatusBadRequest}, {"https://", "", http.StatusUnauthorized}, {"https://reader:a@", "", http.StatusUnauthorized},
		{"https://reader:r@", "", http.StatusOK}, {"https://reader:r@", "db.example", http.StatusOK}, {"https://reader:r@", "other.example", http.StatusForbidden},
	} {
		request, _ := http.NewRequest(http.MethodGet, c.start+httpAddress, nil)
		request.Host = c.host
		response, err := browser.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		if response.Body.Close(); response.StatusCode != c.want {
			t.Errorf("%+v: got %s", c, response.Status)
		}
	}

	url := "postgres://reader:r@" + pgAddress + "/rpkdb?sslmode="
	if _, err := pgx.Connect(t.Context(), url+"disable"); sqlerr.CodeOf(err) != sqlerr.InvalidAuthorization {
		t.Errorf("without TLS: %v", err)
	}
	db, err := pgx.Connect(t.Context(), url+"verify-full&sslrootcert="+ca)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close(t.Context())
	var rows int
	if err := db.QueryRow(t.Context(), "SELECT count(*) FROM t").Scan(&rows); err != nil || rows != 1 {
		t.Errorf("got %d rows, %v", rows, err)
	}
}
