package slogaudit_test

import (
	"bufio"
	"fmt"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/internal/producer/queue"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/slogaudit"
)

// These tests run in virtual time, which passes only while every goroutine waits.
// So a call that takes any of it has waited for something. No real socket can be part of them.

// frozenServer greets a client and then says nothing, while its socket still takes what is sent.
type frozenServer struct{}

func (frozenServer) InProcessConn() (net.Conn, error) {
	client, server := net.Pipe()
	go func() {
		fmt.Fprint(server, `INFO {"version":"2.15.0","headers":true,"max_payload":1048576}`+"\r\n")
		for lines, greeted := bufio.NewScanner(server), false; lines.Scan(); {
			if lines.Text() == "PING" && !greeted {
				fmt.Fprint(server, "PONG\r\n")
				greeted = true
			}
		}
	}()
	return client, nil
}

func openFrozen(t *testing.T, spool string) *fixture {
	return open(t, slogaudit.Options{URL: "frozen", SpoolDir: spool, NATSOptions: []nats.Option{nats.InProcessServer(frozenServer{})}})
}

// logFor makes a call every 10 ms, and returns the time that they took in all.
func (f *fixture) logFor(d time.Duration) (inCalls time.Duration) {
	for range d / (10 * time.Millisecond) {
		called := time.Now()
		f.log.Info("", login)
		inCalls += time.Since(called)
		time.Sleep(10 * time.Millisecond)
	}
	return inCalls
}

func TestNoCallWaitsForAFrozenServer(t *testing.T) {
	for _, spool := range []string{"", t.TempDir()} {
		synctest.Test(t, func(t *testing.T) {
			f := openFrozen(t, spool)
			Equal(t, "time in calls", f.logFor(12*time.Second), 0)
			Equal(t, "reports", f.errors.Count("sent no acknowledgement"), 1)
		})
	}
}

func TestAStalledDiskIsWaitedForOnce(t *testing.T) {
	disk := NewDisk()
	queue.DefaultDisk = disk
	defer func() { queue.DefaultDisk = fsutil.OS{} }()
	synctest.Test(t, func(t *testing.T) {
		f := openFrozen(t, t.TempDir())
		f.logFor(time.Second)
		thaw := disk.Freeze()
		defer thaw()
		if inCalls := f.logFor(5 * time.Second); inCalls < 100*time.Millisecond || inCalls > 150*time.Millisecond {
			t.Errorf("the calls took %s in all", inCalls)
		}
		Equal(t, "stalls and unspooled events", []uint64{f.Stats().SpoolStalls, f.Stats().Unspooled}, []uint64{1, 500})
		Equal(t, "reports", f.errors.Count("is stalled"), 1)

		closing := time.Now()
		Fails(t, f.Close(within(t, time.Second)), "500 events are only in memory", "deadline exceeded")
		Equal(t, "time in Close", time.Since(closing), time.Second+150*time.Millisecond)
	})
}
