package cluster

import (
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"

	"google.golang.org/grpc/metadata"
)

// endorsementsHeader, on a Raft stream, holds the caller's endorsements as JSON.
const endorsementsHeader = "rpkdb-endorsements-bin"

// An endorsement is a leader's word that it has admitted a key. It lets a node that was away hear a member that has joined
// meanwhile. It counts only for a node whose log ends before the admission, so it is of no use to one that has been removed.
type endorsement struct {
	Key, Signer string
	// At is the term and the index of the admission.
	At        [2]uint64
	Signature []byte
}

func (e endorsement) signed(cluster string) []byte { return fmt.Appendln(nil, cluster, e.Key, e.At) }

// endorse returns a new member's endorsements: its own, then its signer's, and so on.
func (m *Member) endorse(key string, index uint64) []endorsement {
	g := m.group.Load()
	e := endorsement{Key: key, Signer: m.token(), At: [2]uint64{g.CurrentTerm(), index}}
	e.Signature = ed25519.Sign(m.key, e.signed(g.Cluster))
	return append([]endorsement{e}, g.Endorsements...)
}

func (g *group) stat(name string) uint64 {
	value, _ := strconv.ParseUint(g.Stats()[name], 10, 64)
	return value
}

// knowsUpTo tells whether the node has heard of all changes of the members up to a term and an index.
func (g *group) knowsUpTo(at [2]uint64) bool {
	known := [][2]uint64{{g.stat("last_log_term"), g.stat("last_log_index")}, {g.stat("last_snapshot_term"), g.stat("last_snapshot_index")}}
	if len(g.Endorsements) > 0 {
		known = append(known, g.Endorsements[0].At)
	}
	return slices.ContainsFunc(known, func(end [2]uint64) bool { return slices.Compare(end[:], at[:]) >= 0 })
}

// isEndorsed tells whether a caller's endorsements lead from its key to a member that this node knows.
func (m *Member) isEndorsed(ctx context.Context, g *group, key string) bool {
	var chain []endorsement
	if shown := metadata.ValueFromIncomingContext(ctx, endorsementsHeader); len(shown) != 1 || json.Unmarshal([]byte(shown[0]), &chain) != nil {
		return false
	}
	for _, e := range chain {
		signer, _ := base64.RawURLEncoding.DecodeString(e.Signer)
		if e.Key != key || len(signer) != ed25519.PublicKeySize || g.knowsUpTo(e.At) || !ed25519.Verify(signer, e.signed(g.Cluster), e.Signature) {
			return false
		}
		if key = e.Signer; m.addressOf(key) != "" {
			return true
		}
	}
	return false
}

func (id identity) withEndorsements(ctx context.Context) context.Context {
	text, _ := json.Marshal(id.Endorsements)
	return metadata.AppendToOutgoingContext(ctx, endorsementsHeader, string(text))
}
