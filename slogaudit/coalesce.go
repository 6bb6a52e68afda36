package slogaudit

import (
	"fmt"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/event/encode"
)

// maxFloodBytes bounds the open windows. Beyond it events go out one by one:
// the trail grows, but nothing is lost.
const (
	maxFloodBytes = 8 << 20
	floodOverhead = 1024 // a window's timer, map entry and event header
)

// coalescer counts the repeats of actions that have a window.
type coalescer struct {
	windows map[string]time.Duration // by action; never changed
	append  func(*encode.Event)      // never drops: the event stands for many

	mu      sync.Mutex
	open    map[string]*flood
	bytes   int
	stopped bool
	closing sync.RWMutex // read-held by timers between taking a flood and queueing its event
}

// flood is an open window: an event went out, and its repeats are being counted.
type flood struct {
	timer       *time.Timer
	repeats     uint64
	firstRepeat *encode.Event // becomes the closing event
	bytes       int
}

func newCoalescer(c *catalog.Catalog, asked map[string]time.Duration, appendEvent func(*encode.Event)) (*coalescer, error) {
	windows := map[string]time.Duration{}
	for name, window := range asked {
		plan := c.Lookup(name)
		if plan == nil || window < 0 || plan.Own() && plan.Name != event.ActionRead {
			return nil, fmt.Errorf("cannot coalesce %q for %s: it takes an action of the catalog and a window of zero or more", name, window)
		}
		windows[plan.Name] = window
	}
	return &coalescer{windows: windows, append: appendEvent, open: map[string]*flood{}}, nil
}

// countRepeat counts ev if it repeats an event whose window is open, and reports
// whether it did; the event must then not be queued. Otherwise it opens a window.
func (c *coalescer) countRepeat(ev *encode.Event) bool {
	window := ev.Coalesce
	if asked, ok := c.windows[ev.Action]; ok {
		window = asked
	}
	if window == 0 {
		return false
	}
	key := ev.RepeatKey()
	c.mu.Lock()
	defer c.mu.Unlock()
	f := c.open[key]
	if f != nil && f.firstRepeat != nil {
		f.repeats++
		return true
	}
	cost := len(key) + floodOverhead
	if f != nil {
		cost = ev.Len()
	}
	if c.stopped || c.bytes+cost > maxFloodBytes {
		return false
	}
	c.bytes += cost
	if f != nil {
		f.firstRepeat = ev.Clone()
		f.repeats = 1
		f.bytes += cost
		return true
	}
	opened := &flood{bytes: cost}
	opened.timer = time.AfterFunc(window, func() { c.expire(key, opened) })
	c.open[key] = opened
	return false
}

// forget closes the window of an event that was dropped, so that its repeats count as drops too.
func (c *coalescer) forget(ev *encode.Event) {
	key := ev.RepeatKey()
	c.mu.Lock()
	defer c.mu.Unlock()
	if f := c.open[key]; f != nil && f.firstRepeat == nil {
		f.timer.Stop()
		delete(c.open, key)
		c.bytes -= f.bytes
	}
}

// expire closes a window whose time is up, unless a flush has closed it already.
func (c *coalescer) expire(key string, f *flood) {
	c.closing.RLock()
	defer c.closing.RUnlock()
	c.mu.Lock()
	current := c.open[key] == f
	if current {
		delete(c.open, key)
		c.bytes -= f.bytes
	}
	c.mu.Unlock()
	if current {
		c.finish(f)
	}
}

// flush closes every window now.
func (c *coalescer) flush(stop bool) {
	c.closing.Lock()
	c.mu.Lock()
	open := c.open
	c.open = map[string]*flood{}
	c.bytes = 0
	c.stopped = c.stopped || stop
	c.mu.Unlock()
	c.closing.Unlock()
	for _, f := range open {
		f.timer.Stop()
		c.finish(f)
	}
}

func (c *coalescer) finish(f *flood) {
	if f.firstRepeat != nil {
		f.firstRepeat.SetRepeats(f.repeats)
		c.append(f.firstRepeat)
	}
}
