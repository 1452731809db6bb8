package pgwire

import (
	"math"
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// hangUpInterval is how often the socket is polled while a message of its client is being handled.
const hangUpInterval = 250 * time.Millisecond

// A hangUpWatch notices that a client has gone while nothing reads from it. A quick statement costs it no system call.
type hangUpWatch struct {
	timer *time.Timer
	// isStarted is for the connection's own goroutine.
	isStarted bool
}

func watchForHangUp(socket net.Conn, gone func()) *hangUpWatch {
	w := &hangUpWatch{}
	w.timer = time.AfterFunc(math.MaxInt64, func() {
		if hasHungUp(socket) {
			gone()
		} else {
			w.timer.Reset(hangUpInterval)
		}
	})
	return w
}

func (w *hangUpWatch) start() {
	if !w.isStarted {
		w.isStarted = true
		w.timer.Reset(hangUpInterval)
	}
}

// stop ends the polling. If it races with a poll that is under way, polling goes on until the next stop or until the socket closes.
func (w *hangUpWatch) stop() {
	w.isStarted = false
	w.timer.Stop()
}

// hasHungUp sees past unread bytes, such as a Terminate message or the end of TLS.
func hasHungUp(socket net.Conn) (hungUp bool) {
	system, ok := socket.(syscall.Conn)
	if !ok {
		return false
	}
	raw, err := system.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}, 0)
			hungUp = ready > 0
		})
	}
	return hungUp || err != nil
}
