package console

import (
	"net/http"
	"slices"
	"time"
)

// maxSplits is how many of a table's splits the page draws.
const maxSplits = 500

type nodesResponse struct {
	Nodes []member `json:"nodes"`
	// Replicas is 0 outside a cluster.
	Replicas int           `json:"replicas"`
	Short    int           `json:"short"`
	Missing  int           `json:"missing"`
	Tables   []tableSplits `json:"tables"`
}

type member struct {
	Number  int    `json:"number"`
	Address string `json:"address"`
	Role    string `json:"role"`
	Up      bool   `json:"up"`
	Version uint64 `json:"version"`
	Splits  int    `json:"splits"`
	Bytes   int64  `json:"bytes"`
}

type tableSplits struct {
	Name string `json:"name"`
	Rows int64  `json:"rows"`
	// Changed counts the rows that await a vacuum.
	Changed int64   `json:"changed"`
	Bytes   int64   `json:"bytes"`
	Count   int     `json:"count"`
	Splits  []split `json:"splits"`
}

type split struct {
	ID      uint32 `json:"id"`
	Rows    int    `json:"rows"`
	Bytes   int64  `json:"bytes"`
	Holders []int  `json:"holders"`
}

// nodes describes the cluster. It works without a quorum, since that is when it is most needed.
func (c *console) nodes(r *http.Request, _ struct{}) (response nodesResponse, err error) {
	v := c.node.Current()
	alone := member{Address: c.Address, Role: "alone", Up: true, Version: v.Number}
	for _, name := range v.Permanent().TableNames() {
		t := v.Table(name)
		shown := tableSplits{Name: name, Rows: t.Rows, Count: len(t.Splits)}
		shown.Changed, _ = t.Backlog()
		for i, s := range t.Splits {
			bytes := s.StoredBytes()
			if shown.Bytes += bytes; i < maxSplits {
				shown.Splits = append(shown.Splits, split{s.ID, s.Rows, bytes, slices.Collect(s.Holders.All())})
			}
		}
		alone.Splits, alone.Bytes = alone.Splits+shown.Count, alone.Bytes+shown.Bytes
		response.Tables = append(response.Tables, shown)
	}
	if c.node.Member() == nil || !c.node.Member().InCluster() {
		response.Nodes = []member{alone}
		return response, nil
	}
	status, err := c.node.Member().Status(r.Context())
	response.Replicas, response.Short, response.Missing = status.Replicas, status.Short, status.Missing
	for _, n := range status.Nodes {
		role := "non-voter"
		if n.Leads {
			role = "leader"
		} else if n.Votes {
			role = "voter"
		}
		response.Nodes = append(response.Nodes, member{n.Number, n.Address, role, n.Up, n.Version, n.Splits, n.Bytes})
	}
	return response, err
}

type runningCall struct {
	ID   uint64  `json:"id"`
	Kind string  `json:"kind"`
	User string  `json:"user"`
	MS   float64 `json:"ms"`
	Text string  `json:"text"`
}

func (c *console) running(r *http.Request, _ struct{}) ([]runningCall, error) {
	calls := []runningCall{}
	for _, call := range c.node.Running(loginOf(r)) {
		calls = append(calls, runningCall{call.ID, string(call.Kind), call.User, time.Since(call.Start).Seconds() * 1000, call.Text()})
	}
	return calls, nil
}

func (c *console) cancel(r *http.Request, request struct{ ID uint64 }) (struct{}, error) {
	return struct{}{}, c.node.Cancel(loginOf(r), request.ID)
}
