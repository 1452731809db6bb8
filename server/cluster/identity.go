package cluster

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/hashicorp/raft"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
)

// identityFile, in the database's directory, makes it a member of a cluster. It is JSON.
const identityFile = "CLUSTER"

type identity struct {
	Cluster  string
	Replicas int
	// Node is the node's number, which a later node may have too. Token tells them apart.
	Node    int
	Token   string
	Address string
	// Seed makes the node's private key.
	Seed []byte
	// Introduced are the members when the node joined. It goes by them until its log has a list that includes it.
	Introduced   []raft.Server `json:",omitempty"`
	Endorsements []endorsement `json:",omitempty"`
	// Succeeds is the fingerprint of the cluster that this one was recovered from.
	Succeeds string `json:",omitempty"`
}

// IsMember tells whether a database's directory belongs to a cluster.
func IsMember(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, identityFile))
	return err == nil
}

func readIdentity(dir string) (identity, error) {
	return readJSON[identity](filepath.Join(dir, identityFile))
}

func readJSON[T any](path string) (value T, err error) {
	text, err := os.ReadFile(path)
	if err == nil && json.Unmarshal(text, &value) != nil {
		err = sqlerr.New(sqlerr.DataCorrupted, "%s is damaged", path)
	}
	return value, err
}

func writeJSON(path string, value any) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return partition.WriteWhole(path, string(text)+"\n")
}

func readMember(dir string) (identity, error) {
	id, err := readIdentity(dir)
	if os.IsNotExist(err) {
		err = sqlerr.New(sqlerr.NotInPrerequisiteState, "%s is not the directory of a cluster's node", dir)
	}
	return id, err
}

// AddressOf returns the address at which a cluster knows the node in a directory.
func AddressOf(dir string) (string, error) {
	id, err := readMember(dir)
	return id.Address, err
}

func (id identity) serverID() raft.ServerID { return raft.ServerID(fmt.Sprint(id.Node, " ", id.Token)) }

// A server is a member as Raft knows it.
type server struct {
	raft.Server
	node int
}

func nodeOf(id raft.ServerID) (node int) {
	if _, err := fmt.Sscan(string(id), &node); err != nil {
		return -1
	}
	return node
}

func (g *group) configuration() []raft.Server {
	servers := g.GetConfiguration().Configuration().Servers
	if !g.wasListed.Load() {
		self := g.serverID()
		if g.Introduced != nil && !slices.ContainsFunc(servers, func(s raft.Server) bool { return s.ID == self }) {
			return g.Introduced
		}
		g.wasListed.Store(true)
	}
	return servers
}

// servers returns the members, by number.
func (g *group) servers() (servers []server) {
	for _, s := range g.configuration() {
		servers = append(servers, server{s, nodeOf(s.ID)})
	}
	slices.SortFunc(servers, func(a, b server) int { return a.node - b.node })
	return servers
}

func (g *group) members() (nodes partition.Nodes) {
	for _, s := range g.servers() {
		nodes |= partition.Node(s.node)
	}
	return nodes
}

// Number is the node's number. One that stands alone has that of a cluster's first, which it may become. m may be nil.
func (m *Member) Number() int {
	if m == nil || !m.InCluster() {
		return 0
	}
	return m.group.Load().Node
}

// HasPeer tells whether another node of the cluster has that number. m may be nil.
func (m *Member) HasPeer(node int) bool {
	if m == nil || !m.InCluster() || node == m.Number() {
		return false
	}
	// A node that is joining or stopping knows no members, and so cannot tell that one has left.
	members := m.group.Load().members()
	return members&partition.Node(m.Number()) == 0 || members&partition.Node(node) != 0
}
