package testkit

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// Proxy stands between a client and a server on loopback.
type Proxy struct {
	Addr string
	// DropRequests and DropReplies swallow what goes that way, and keep the connections open.
	DropRequests, DropReplies atomic.Bool

	mu    sync.Mutex
	conns []net.Conn
}

// NewProxy forwards to the given address until the test ends.
func NewProxy(t testing.TB, to string) *Proxy {
	t.Helper()
	listener := Must(net.Listen("tcp", "127.0.0.1:0"))
	p := &Proxy{Addr: listener.Addr().String()}
	var accepting, copying sync.WaitGroup
	accepting.Go(func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			server, err := net.Dial("tcp", to)
			if err != nil {
				_ = client.Close()
				continue
			}
			p.mu.Lock()
			p.conns = append(p.conns, client, server)
			p.mu.Unlock()
			copying.Go(func() { forward(server, client, &p.DropRequests) })
			copying.Go(func() { forward(client, server, &p.DropReplies) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		accepting.Wait()
		p.Cut()
		copying.Wait()
	})
	return p
}

func forward(to, from net.Conn, drop *atomic.Bool) {
	defer to.Close()
	buf := make([]byte, 32<<10)
	for n, err := from.Read(buf); err == nil; n, err = from.Read(buf) {
		if !drop.Load() {
			_, _ = to.Write(buf[:n]) // the other direction notices a closed end
		}
	}
}

// Cut closes the connections that are open.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		_ = conn.Close()
	}
	p.conns = nil
}
