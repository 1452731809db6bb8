//go:build release

package console

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"rpkdb/server/cluster/clustertest"
)

var program string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "rpkdb-console-")
	if err == nil {
		defer os.RemoveAll(dir)
		program, err = clustertest.Build(context.Background(), dir)
	}
	if err != nil {
		log.Panic(err)
	}
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func rpkdb(t *testing.T, args ...string) string {
	t.Helper()
	output, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("rpkdb %q: %v: %s", args, err, output)
	}
	return string(output)
}

// A node is a running rpkdb serve.
type node struct {
	*os.Process
	address, url string
}

func serve(t *testing.T, dir string, flags ...string) (n node) {
	cmd := exec.Command(program, append([]string{"serve", "--db", dir, "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"}, flags...)...)
	stderr, err := cmd.StderrPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		if _, err := fmt.Sscanf(lines.Text(), "ready on %s and for browsers on %s", &n.address, &n.url); err == nil {
			go func() { _, _ = io.Copy(io.Discard, stderr) }()
			n.Process = cmd.Process
			return n
		}
		t.Log(lines.Text())
	}
	t.Fatal("the server never was ready")
	return n
}

// A tab fails its test if the page throws, breaks its content policy, or asks for anything but its own server.
type tab struct {
	*testing.T
	ctx       context.Context
	downloads string
}

// provoked are the refusals that the tests bring about, and check themselves.
var provoked = regexp.MustCompile(`^Failed to load resource|blocked by CORS policy`)

// otherSite is a name that the browser takes to loopback. It finds no other.
const otherSite = "other.example"

func newTab(t *testing.T, allowed ...string) tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.DisableGPU,
		chromedp.Flag("host-resolver-rules", "MAP "+otherSite+" 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	ctx, closeBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, _ = chromedp.NewContext(ctx)
	b := tab{t, ctx, t.TempDir()}
	var watching sync.WaitGroup
	t.Cleanup(func() {
		if t.Failed() {
			b.photograph("failure")
		}
		closeBrowser()
		cancel()
		watching.Wait()
	})
	b.do(chromedp.EmulateViewport(1640, 960))
	_, err := chromedp.CallBrowser(ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: b.downloads})
	must(t, err)
	messages, requests := chromedp.Console(ctx), chromedp.Events(ctx, network.RequestWillBeSent)
	watching.Go(func() {
		for message, err := range messages {
			if err == nil && !provoked.MatchString(message.Text) {
				t.Errorf("the page said: %s", message.Text)
			}
		}
	})
	watching.Go(func() {
		for sent, err := range requests {
			if err == nil && !containsAny(sent.Request.URL, allowed) {
				t.Errorf("the page asked for %s", sent.Request.URL)
			}
		}
	})
	return b
}

func containsAny(url string, origins []string) bool {
	for _, origin := range origins {
		if strings.Contains(url, strings.TrimPrefix(origin, "http://")+"/") {
			return true
		}
	}
	return false
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	must(b.T, chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b tab, script string) T {
	b.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	must(b.T, err)
	return value
}

func (b tab) click(selector string) {
	b.Helper()
	b.await(selector, "")
	// The page may draw the element again between its finding and the click.
	b.eventually(func() error { return chromedp.Do(b.ctx, chromedp.Click(chromedp.CSS(selector))) })
}

// run types over what the editor holds, and presses Ctrl+Enter.
func (b tab) run(sql string) {
	b.Helper()
	b.write(sql)
	b.pressRun()
}

func (b tab) write(sql string) {
	b.Helper()
	quoted, _ := json.Marshal(sql)
	b.await("#run:enabled", "")
	evaluate[bool](b, fmt.Sprintf("sql.focus(), sql.select(), document.execCommand('insertText', false, %s)", quoted))
}

func (b tab) pressRun() {
	b.Helper()
	b.do(chromedp.KeyEvent(kb.Enter, chromedp.KeyModifiers(chromedp.ModifierCtrl)))
}

func (b tab) texts(selector string) []string {
	b.Helper()
	return evaluate[[]string](b, fmt.Sprintf("[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.textContent)", selector))
}

// await waits for a visible element that holds a text.
func (b tab) await(selector, text string) {
	b.Helper()
	b.eventually(func() error {
		found := b.texts(selector)
		if len(found) == 0 || !strings.Contains(strings.Join(found, "|"), text) {
			return fmt.Errorf("no %s holds %q: %q", selector, text, found)
		}
		return nil
	})
}

func (b tab) eventually(try func() error) {
	b.Helper()
	for end := time.Now().Add(30 * time.Second); try() != nil; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(end) {
			must(b.T, try())
		}
	}
}

// photograph leaves a picture that go test -artifacts keeps.
func (b tab) photograph(name string) {
	b.Helper()
	picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
	if err == nil {
		err = os.WriteFile(filepath.Join(b.ArtifactDir(), name+".png"), picture, 0o666)
	}
	if err != nil {
		b.Error(err)
	}
}
