package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"net"
	"os"
	"syscall"

	"github.com/spf13/cobra"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/auth"
)

// security holds the flags that guard a server's ports.
type security struct {
	cert, key, ca string
	insecure      bool
}

func (s *security) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&s.cert, "tls-cert", "", "the node's certificate, a PEM `file`; every port then takes only TLS")
	cmd.Flags().StringVar(&s.key, "tls-key", "", "the certificate's private key, a PEM `file`")
	cmd.Flags().StringVar(&s.ca, "tls-ca", "", "the CA that signed the certificates of a cluster's nodes, a PEM `file`")
	cmd.Flags().BoolVar(&s.insecure, "insecure", false, "listen beyond loopback even without TLS or users")
}

// config serves both to listen and to call other nodes. It is nil without a certificate.
func (s *security) config() (*tls.Config, error) {
	switch {
	case s.cert == "" && s.key == "" && s.ca == "":
		return nil, nil
	case s.cert == "" || s.key == "":
		return nil, usagef("TLS needs both --tls-cert and --tls-key")
	}
	pair, err := tls.LoadX509KeyPair(s.cert, s.key)
	if err != nil {
		return nil, usagef("--tls-cert and --tls-key: %v", err)
	}
	// Left empty, it trusts no node. Left nil, it would trust whoever has a certificate from any public CA.
	nodes := x509.NewCertPool()
	if s.ca != "" {
		text, err := os.ReadFile(s.ca)
		if err != nil {
			return nil, usagef("--tls-ca: %v", err)
		}
		if !nodes.AppendCertsFromPEM(text) {
			return nil, usagef("--tls-ca: %s holds no certificate in PEM form", s.ca)
		}
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{pair},
		RootCAs: nodes, ClientCAs: nodes, ClientAuth: tls.VerifyClientCertIfGiven,
	}, nil
}

// guard decides, before any socket is opened, whether a server may listen at an address.
func (s *security) guard(address *net.TCPAddr, policy *auth.Policy, hasUsers bool, log *slog.Logger) error {
	switch {
	case address.IP.IsLoopback():
	case s.insecure:
		log.Warn("--insecure: an address beyond loopback is served with or without TLS and users", "address", address)
	case policy.TLS == nil:
		return usagef("%s is beyond loopback: give --tls-cert and --tls-key and create a user, or say --insecure", address)
	case !hasUsers:
		return usagef("%s is beyond loopback, and the database has no users: create one with\n"+
			"  rpkdb sql --db DIR -c \"CREATE USER admin SUPERUSER PASSWORD '...'\"\nor say --insecure", address)
	default:
		policy.NeedsUsers = true
	}
	return nil
}

// resolve gives an address beyond loopback only for a host that is spelled out.
func resolve(flag, address string) (*net.TCPAddr, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil || port == "" {
		return nil, usagef("%s takes HOST:PORT, such as 127.0.0.1:7432, not %q", flag, address)
	}
	resolved, err := net.ResolveTCPAddr("tcp", net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port))
	if err != nil {
		return nil, sqlerr.New(sqlerr.IOError, "%s: %v", flag, err)
	}
	return resolved, nil
}

// listen opens the port that a flag names, if the guard allows it.
func (s *security) listen(flag, address string, policy *auth.Policy, hasUsers bool, log *slog.Logger) (net.Listener, error) {
	resolved, err := resolve(flag, address)
	if err == nil {
		err = s.guard(resolved, policy, hasUsers, log)
	}
	if err != nil {
		return nil, err
	}
	listener, err := net.ListenTCP("tcp", resolved)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, sqlerr.New(sqlerr.ObjectInUse, "%s is in use; choose another address with %s", address, flag)
	case err != nil:
		return nil, sqlerr.New(sqlerr.IOError, "%v", err)
	}
	return listener, nil
}
