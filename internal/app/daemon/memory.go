package daemon

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/shipper"
)

const memoryVersion = 1

// memory is what the data directory remembers of the sinks, from one run to the next.
type memory struct {
	V int `json:"v"`
	// Embedded says that the sinks' pasts are in the stream of the embedded server.
	Embedded bool                  `json:"embedded,omitempty"`
	Salt     string                `json:"salt"`
	Sinks    map[string]sinkMemory `json:"sinks"`

	isNew bool   // there was no file
	saved []byte // as the file has it
}

type sinkMemory struct {
	Type string `json:"type"`
	// Digests has a salted hash of each key's value, and not the value, which may be a secret.
	Digests config.Values `json:"digests"`
	Past    *shipper.Past `json:"past,omitempty"`
}

var errMemoryDamaged = errors.New("it is damaged")

// loadMemory returns a usable memory also with errMemoryDamaged.
func loadMemory(c *config.Config) (*memory, error) {
	fresh := &memory{V: memoryVersion, Salt: rand.Text(), Sinks: map[string]sinkMemory{}, isNew: true}
	path := c.InData(memoryFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		return fresh, nil
	}
	if err != nil {
		return nil, err
	}
	m := &memory{saved: text}
	err = json.Unmarshal(text, m)
	switch {
	case m.V > memoryVersion:
		return nil, fmt.Errorf("%s: format version %d is newer than this release", path, m.V)
	case err != nil || m.Sinks == nil:
		return fresh, fmt.Errorf("%s: %w", path, errMemoryDamaged)
	}
	return m, nil
}

func (d *daemon) recall() (err error) {
	d.memory, err = loadMemory(d.config())
	if errors.Is(err, errMemoryDamaged) {
		d.Log.Warn("a change of the sinks since the last run cannot be recorded", "error", err)
	} else if err != nil {
		return err
	}
	d.memory.findEmbeddedSinks(d.config())
	for _, warning := range d.memory.moveWarnings(d.config()) {
		d.Log.Warn(warning)
	}
	return nil
}

// saveMemory only warns of a failure: shipping does not depend on the file.
func (d *daemon) saveMemory() {
	m := d.memory
	text, err := json.Marshal(m)
	if err == nil && !bytes.Equal(text, m.saved) {
		err = fsutil.WriteFile(fsutil.OS{}, d.config().InData(memoryFile), text, 0o600)
	}
	if err != nil {
		d.Log.Warn("cannot save what is known of the sinks", "error", err)
		return
	}
	m.saved = text
}

func (m *memory) setPast(name string, past shipper.Past) {
	if s, ok := m.Sinks[name]; ok {
		s.Past = &past
		m.Sinks[name] = s
	}
}

// rememberPositions lets a later run on another server, or on one that has lost everything, record each sink's gap.
func (d *daemon) rememberPositions() {
	for name, past := range d.shipper.Positions() {
		d.memory.setPast(name, past)
	}
	d.saveMemory()
}

// someSinkHasMoved reports whether a sink reads another stream than is remembered. After a crash, its gap would be recorded again.
func (d *daemon) someSinkHasMoved() bool {
	for name, now := range d.shipper.Positions() {
		if past := d.memory.Sinks[name].Past; past == nil || !past.Stream.Equal(now.Stream) {
			return true
		}
	}
	return false
}
