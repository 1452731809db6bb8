package fileload

import (
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dustin/go-humanize"
	"github.com/mattn/go-runewidth"
	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
	"golang.org/x/term"

	"rpkdb/cmd/rpkdb/internal/output"
)

const (
	// labelWidth is fixed, so that the bar stays in its place from one phase to the next.
	labelWidth = 30
	tableWidth = 20
	barSteps   = 1000
)

// A progressBar is one line for the phase in hand, which it leaves empty at its end. It is nil if there is no terminal.
type progressBar struct {
	screen        *mpb.Progress
	bar           *mpb.Bar
	label, amount atomic.Value
}

func newProgressBar(label string) *progressBar {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return nil
	}
	p := &progressBar{screen: mpb.New(mpb.WithOutput(os.Stderr), mpb.WithWidth(30))}
	p.label.Store(label)
	p.amount.Store("")
	text := func(of *atomic.Value, size decor.WC) decor.Decorator {
		return decor.Any(func(decor.Statistics) string { return of.Load().(string) }, size)
	}
	// A total of 0 keeps the bar from ending when a phase does.
	p.bar = p.screen.AddBar(0,
		mpb.PrependDecorators(text(&p.label, decor.WC{W: labelWidth, C: decor.DindentRight})),
		mpb.AppendDecorators(text(&p.amount, decor.WC{W: 7}), decor.Elapsed(decor.ET_STYLE_GO, decor.WC{W: 7})))
	p.bar.SetTotal(barSteps, false)
	return p
}

// show updates the bar. A total of 0 stands for a pipe, for which it shows the bytes read so far.
func (p *progressBar) show(table, phase string, done, total int64) {
	p.label.Store(runewidth.Truncate(output.Printable(table), tableWidth, "…") + ": " + phase)
	if total <= 0 {
		p.amount.Store(humanize.IBytes(uint64(done)))
		p.bar.SetCurrent(0)
		return
	}
	share := min(float64(done)/float64(total), 1)
	p.amount.Store(fmt.Sprintf("%.0f%%", 100*share))
	p.bar.SetCurrent(int64(barSteps * share))
}

func (p *progressBar) end() {
	if p != nil {
		p.bar.Abort(true)
		p.screen.Wait()
	}
}

// notices are held back, so that they are printed once and not through a progress bar.
type notices struct {
	mu    sync.Mutex
	texts []string
}

func (n *notices) add(text string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !slices.Contains(n.texts, text) {
		n.texts = append(n.texts, text)
	}
}

func (n *notices) print(notef Notef) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, text := range n.texts {
		notef("NOTICE: %s", output.Printable(text))
	}
}
