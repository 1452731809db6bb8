//go:build release

package console

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

const insert = "INSERT INTO t VALUES (1)"

// A desk is a tab on a node that has the table t. Its requests go through a proxy.
type desk struct {
	tab
	node node
	// meddle is nil, or stands in for the proxy. pass gives a request to the node.
	meddle *atomic.Pointer[func(w http.ResponseWriter, r *http.Request, pass http.Handler)]
}

func newDesk(t *testing.T) desk {
	d := desk{node: serve(t, t.TempDir(), "--threads", "1"), meddle: new(atomic.Pointer[func(http.ResponseWriter, *http.Request, http.Handler)])}
	rpkdb(t, "sql", "--addr", d.node.address, "-c", "CREATE TABLE t (n int)")
	target, err := url.Parse(d.node.url)
	must(t, err)
	pass := httputil.NewSingleHostReverseProxy(target)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if meddle := d.meddle.Load(); meddle != nil {
			(*meddle)(w, r, pass)
		} else {
			pass.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(proxy.Close)
	d.tab = newTab(t, proxy.URL)
	d.do(chromedp.Navigate(proxy.URL))
	d.await("#tables button", "t")
	return d
}

// holds waits until nothing runs, and asks the node for the table's values.
func (d desk) holds(want ...string) {
	d.Helper()
	d.await("#run:enabled", "")
	if got := valuesOf(d.T, d.node, "SELECT n FROM t ORDER BY 1"); !slices.Equal(got, want) {
		d.Errorf("the table holds %q, not %q", got, want)
	}
}

// loses breaks the connection of each request to some routes, after the node has answered it or before it has come there.
func (d desk) loses(isDelivered bool, routes ...string) {
	d.meddle.Store(new(func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
		if !slices.Contains(routes, strings.TrimPrefix(r.URL.Path, "/api/")) {
			pass.ServeHTTP(w, r)
			return
		}
		if isDelivered {
			pass.ServeHTTP(httptest.NewRecorder(), r)
		}
		panic(http.ErrAbortHandler)
	}))
}

func TestOneGestureWritesOnce(t *testing.T) {
	d := newDesk(t)
	d.write(insert)
	at := evaluate[[]float64](d.tab, "(({x, y}) => [x + 9, y + 9])(run.getBoundingClientRect())")
	d.do(chromedp.MouseClickXY(at[0], at[1]))
	d.await("#output", "INSERT 0 1")
	d.holds("1")
	d.do(chromedp.MouseClickXY(at[0], at[1], chromedp.ClickCount(2)))
	d.holds("1")

	held := func(key *input.DispatchKeyEventParams) { key.AutoRepeat = new(true) }
	d.run(insert)
	d.holds("1", "1")
	d.do(chromedp.KeyEvent(kb.Enter, chromedp.KeyModifiers(chromedp.ModifierCtrl), held))
	d.holds("1", "1")

	// Enter on the button is one run, and its repeats are none.
	for i, want := range [][]string{{"1", "1", "1"}, {"1", "1", "1"}} {
		evaluate[bool](d.tab, "run.focus(), true")
		_, err := chromedp.Call(d.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{
			Type: input.DispatchKeyEventTypeKeyDown, Key: "Enter", Code: "Enter", Text: "\r", WindowsVirtualKeyCode: 13, AutoRepeat: new(i > 0),
		})
		must(t, err)
		d.holds(want...)
	}
}

func TestErrorKeepsTheSelection(t *testing.T) {
	d := newDesk(t)
	d.run(insert)
	d.write("DELETE FROM t;\nSELECT nope FROM t")
	evaluate[bool](d.tab, "sql.setSelectionRange(15, sql.value.length), true")
	for _, try := range []func(){d.pressRun, func() { d.click("#run") }, d.pressRun} {
		try()
		d.await(".problem", "LINE 2: SELECT nope FROM t\n               ^")
		d.holds("1")
	}
	if got := evaluate[string](d.tab, "sql.value.slice(sql.selectionStart, sql.selectionEnd)"); got != "SELECT nope FROM t" {
		t.Errorf("the selection is %q", got)
	}
	d.photograph("selection")
}

func TestErrorInsideATransaction(t *testing.T) {
	d := newDesk(t)
	d.run(insert + ";\nBEGIN;\nINSERT INTO t VALUES (2) RETURNING n;\nSELECT 1 / 0;\nCOMMIT")
	d.await(".problem", "ERROR 22012")
	d.expect(".fate", "committed", "rolled back")
	d.expect(".verdict", "Statement 4 of 5 had no effect. Writes before it: 1 committed, 1 rolled back. The rest was not run.")
	d.holds("1")
	d.photograph("transaction")
}

func TestStopSaysWhatWasCommitted(t *testing.T) {
	d := newDesk(t)
	start := func() {
		d.run(insert + ";\nBEGIN;\nINSERT INTO t VALUES (2);\n" + endless + ";\nCOMMIT")
		d.eventually(func() error {
			const running = "fetch('/api/running', {method: 'POST', headers: {'Content-Type': 'application/json'}, body: '{}'}).then(r => r.text())"
			if calls := evaluate[string](d.tab, running); !strings.Contains(calls, endless) {
				return fmt.Errorf("the running calls are %s", calls)
			}
			return nil
		})
	}
	start()
	d.click("#stop")
	d.holds("1")
	d.expect(".fate", "committed", "rolled back")
	d.await(".problem", "ERROR 57014")
	d.photograph("stop")

	start()
	d.do(chromedp.Reload())
	d.await(".notice", "reloaded")
	d.expect(".fate", "committed", "rolled back")
	d.holds("1", "1")

	// Stop comes after the commit, and before its reply.
	committed := make(chan struct{})
	d.meddle.Store(new(func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
		if r.URL.Path != "/api/run" {
			pass.ServeHTTP(w, r)
			return
		}
		pass.ServeHTTP(httptest.NewRecorder(), r)
		close(committed)
		<-r.Context().Done()
	}))
	d.run("DELETE FROM t")
	<-committed
	d.click("#stop")
	d.holds()
	d.expect(".fate", "committed")
	d.expect(".verdict", "The run had reached its end.")
}

func TestLostReply(t *testing.T) {
	d := newDesk(t)
	// The browser itself sends a request again if the connection that breaks was one that it had used before.
	d.loses(true, "run")
	d.run(insert + " RETURNING n")
	d.holds("1")
	d.expect(".fate", "committed")
	d.photograph("lost")

	d.loses(false, "run")
	d.run(insert)
	d.holds("1")
	d.expect(".verdict", "Nothing was run.")

	d.loses(true, "run", "outcome")
	d.run(insert)
	d.holds("1", "1")
	d.await(".verdict", "It is not known what was committed")
	d.photograph("unknown")
	d.meddle.Store(nil)
	d.click(".ask-again")
	d.await(".fate", "committed")
}
