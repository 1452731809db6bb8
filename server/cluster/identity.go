package cluster

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/hashicorp/raft"

	"rpkdb/partition"
	"rpkdb/partition/sqlerr"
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
}

// IsMember tells whether a database's directory belongs to a cluster.
func IsMember(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, identityFile))
	return err == nil
}

func readIdentity(dir string) (id identity, err error) {
	path := filepath.Join(dir, identityFile)
	text, err := os.ReadFile(path)
	if err == nil && json.Unmarshal(text, &id) != nil {
		err = sqlerr.New(sqlerr.DataCorrupted, "%s is damaged", path)
	}
	return id, err
}

func (id identity) write(dir string) error {
	text, err := json.Marshal(id)
	if err != nil {
		return err
	}
	return partition.WriteWhole(filepath.Join(dir, identityFile), string(text)+"\n")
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

// servers returns the members, by number.
func (g *group) servers() (servers []server) {
	for _, s := range g.GetConfiguration().Configuration().Servers {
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
