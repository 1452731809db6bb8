package cluster

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"net"
	"slices"
	"strings"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	transport "google.golang.org/grpc/peer"

	"rpkdb/internal/sqlerr"
)

// Nodes always talk through TLS. If the operator has given certificates, whoever has one from their CA is a node.
// Otherwise each node has a key of its own, whose public half is the token in its Raft id, and only the
// members' keys are trusted. So having once been a member, or listening at a member's address, gives nothing.

// clusterHeader keeps a node from taking another cluster's calls.
const clusterHeader = "rpkdb-cluster"

func tokenOf(key ed25519.PublicKey) string { return base64.RawURLEncoding.EncodeToString(key) }

// formatOneSeed gives a key to a node that joined before nodes had them.
func formatOneSeed(cluster, token string) []byte {
	seed := sha256.Sum256([]byte(cluster + " " + token))
	return seed[:]
}

func (id identity) privateKey() ed25519.PrivateKey {
	if len(id.Seed) != ed25519.SeedSize {
		return ed25519.NewKeyFromSeed(formatOneSeed(id.Cluster, id.Token))
	}
	return ed25519.NewKeyFromSeed(id.Seed)
}

// keyOf returns a member's public key, as a token.
func (id identity) keyOf(member raft.ServerID) string {
	_, token, _ := strings.Cut(string(member), " ")
	if len(token) == base64.RawURLEncoding.EncodedLen(ed25519.PublicKeySize) {
		return token
	}
	return tokenOf(ed25519.NewKeyFromSeed(formatOneSeed(id.Cluster, token)).Public().(ed25519.PublicKey))
}

func (m *Member) token() string { return tokenOf(m.key.Public().(ed25519.PublicKey)) }

// useKey sets the node's key, and the TLS with which it calls and answers other nodes.
func (m *Member) useKey(key ed25519.PrivateKey) error {
	if m.key = key; m.config.TLS != nil {
		m.tls = m.config.TLS
		return nil
	}
	template := new(x509.Certificate)
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	m.tls = &tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}},
		// Either side checks the other's key itself, once the handshake has proved it.
		ClientAuth: tls.RequireAnyClientCert, InsecureSkipVerify: true,
	}
	return err
}

// shownKey returns the key that the other side of a connection has proved, as a token.
func shownKey(state tls.ConnectionState) string {
	if len(state.PeerCertificates) == 0 {
		return ""
	}
	key, _ := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
	return tokenOf(key)
}

func (m *Member) refreshTrust(g *group) map[string]string {
	addresses := map[string]string{}
	for _, s := range g.configuration() {
		addresses[g.keyOf(s.ID)] = string(s.Address)
	}
	m.trusted.Store(&addresses)
	return addresses
}

// addressOf returns the address of the member that has a key, or "".
func (m *Member) addressOf(key string) string {
	if known := m.trusted.Load(); known != nil && (*known)[key] != "" {
		return (*known)[key]
	}
	if g := m.group.Load(); g != nil {
		return m.refreshTrust(g)[key]
	}
	return ""
}

// secure shakes hands on a new connection. With toMember, it makes sure that the member at the address has answered.
func (m *Member) secure(ctx context.Context, conn net.Conn, address string, toMember bool) (net.Conn, error) {
	config := m.tls.Clone()
	config.ServerName, _, _ = net.SplitHostPort(address)
	config.NextProtos = []string{"h2"}
	secured := tls.Client(conn, config)
	_, err := conn.Write([]byte{peerPreface})
	if err == nil {
		err = secured.HandshakeContext(ctx)
	}
	if err == nil && toMember && m.config.TLS == nil && m.addressOf(shownKey(secured.ConnectionState())) != address {
		err = errors.New("what listens there does not have the member's key")
	}
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return secured, nil
}

func tlsOf(ctx context.Context) tls.ConnectionState {
	caller, _ := transport.FromContext(ctx)
	return caller.AuthInfo.(credentials.TLSInfo).State
}

// isFromMember tells whether a call comes from a member of this node's cluster.
func (m *Member) isFromMember(ctx context.Context) bool {
	g := m.group.Load()
	switch {
	case g == nil || !slices.Equal(metadata.ValueFromIncomingContext(ctx, clusterHeader), []string{g.Cluster}):
		return false
	case m.config.TLS != nil:
		return len(tlsOf(ctx).VerifiedChains) > 0
	}
	key := shownKey(tlsOf(ctx))
	return m.addressOf(key) != "" || m.isEndorsed(ctx, g, key)
}

// checkStranger keeps the calls that need no membership from being a way round the passwords.
func (m *Member) checkStranger() error {
	if m.config.TLS == nil && m.store.Current().HasUsers() {
		return sqlerr.New(sqlerr.InvalidAuthorization, "the database has users, so a node can join only with a certificate; give every node --tls-cert, --tls-key and --tls-ca")
	}
	return nil
}
