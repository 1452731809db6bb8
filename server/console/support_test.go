package console

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"rpkdb/server"
	"rpkdb/server/monitor"
)

// A site is a node's HTTP port, as one user reaches it. Each user's password is their name.
type site struct {
	*testing.T
	url, user string
	log       *lockedBuffer
}

type lockedBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newSite logs every call as slow.
func newSite(t *testing.T, sql string) site {
	t.Parallel()
	s := site{T: t, log: new(lockedBuffer)}
	node, err := server.Open(t.TempDir(), server.Options{Create: true, Log: slog.New(slog.NewJSONHandler(s.log, nil))})
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	config := Config{Hosts: []string{"db.example"}, Monitor: monitor.Watch(node, "1.2.3", time.Nanosecond)}
	served := make(chan error)
	go func() { served <- Serve(t.Context(), node, listener, config) }()
	t.Cleanup(func() {
		select {
		case err := <-served:
			must(t, err)
		case <-time.After(time.Minute):
			t.Fatal("the server did not stop")
		}
		must(t, node.Close())
	})
	s.url = "http://" + listener.Addr().String()
	if got := s.run(sql); got.Error != "" {
		t.Fatal(got.Error)
	}
	return s
}

func (s site) as(user string) site {
	s.user = user
	return s
}

// request is a GET if body is nil. Headers are names and values in turn.
func (s site) request(ctx context.Context, path string, body any, headers ...string) (status int, text string, err error) {
	method, data := http.MethodGet, []byte(nil)
	if body != nil {
		method = http.MethodPost
		data, _ = json.Marshal(body)
	}
	r, _ := http.NewRequestWithContext(ctx, method, s.url+path, bytes.NewReader(data))
	if r.Header.Set("Content-Type", "application/json"); s.user != "" {
		r.SetBasicAuth(s.user, s.user)
	}
	for i := 0; i < len(headers); i += 2 {
		if r.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			r.Host = headers[i+1]
		}
	}
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	data, err = io.ReadAll(response.Body)
	return response.StatusCode, string(data), err
}

// expect makes a request, whose answer must have a status and hold a text.
func (s site) expect(status int, part, path string, body any, headers ...string) string {
	s.Helper()
	got, text, err := s.request(s.Context(), path, body, headers...)
	if must(s.T, err); got != status || !strings.Contains(text, part) {
		s.Fatalf("%s with %q gave %d, not %d with %q:\n%.2000s", path, headers, got, status, part, text)
	}
	return text
}

func ask[Response any](s site, route string, request any) (response Response) {
	s.Helper()
	must(s.T, json.Unmarshal([]byte(s.expect(http.StatusOK, "", "/api/"+route, request)), &response))
	return response
}

func (s site) run(sql string) runResponse {
	s.Helper()
	return ask[runResponse](s, "run", runRequest{SQL: sql})
}

// awaitRunning returns the calls that the user sees, once there are n.
func (s site) awaitRunning(n int) []runningCall {
	s.Helper()
	for end := time.Now().Add(time.Minute); time.Now().Before(end); time.Sleep(5 * time.Millisecond) {
		if calls := ask[[]runningCall](s, "running", struct{}{}); len(calls) == n {
			return calls
		}
	}
	s.Fatalf("there never were %d calls", n)
	return nil
}

func asJSON(value any) string {
	text, _ := json.Marshal(value)
	return string(text)
}

func same(t *testing.T, got any, want string) {
	t.Helper()
	if text := asJSON(got); text != want {
		t.Errorf("got  %s\nwant %s", text, want)
	}
}
