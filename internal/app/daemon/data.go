package daemon

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/internal/fsutil/access"
	"github.com/slogtrail/slogtrail/internal/search/token"
)

// Files of the data directory.
const (
	lockFile     = "lock"
	instanceFile = "instance"
	runningFile  = "running.json"
	memoryFile   = "sinks.json"
	embeddedDir  = "nats"
)

// claimData locks the data directory and returns the name under which its
// shipper holds leases. The name stays the same across restarts.
func (d *daemon) claimData() (instance string, err error) {
	c := d.config()
	if err := fsutil.MakeDir(string(c.Data)); err != nil {
		return "", fmt.Errorf("data directory: %w", err)
	}
	lock, err := fsutil.Lock(c.InData(lockFile), 500*time.Millisecond)
	if errors.Is(err, fsutil.ErrLocked) {
		return "", fmt.Errorf("the data directory %s is locked: another slogtrail is using it; stop that one, or choose another with --data", c.Data)
	}
	if err != nil {
		return "", fmt.Errorf("data directory: %w", err)
	}
	d.onStop(func() { _ = lock.Close() })
	_ = os.Remove(c.InData(runningFile)) // from a run that was killed
	d.keepDataPrivate()
	if c.HTTP.AdminToken == "" {
		if err := token.Dir(c.Data).EnsureAdmin(); err != nil {
			return "", err
		}
	}
	saved, err := os.ReadFile(c.InData(instanceFile))
	if errors.Is(err, os.ErrNotExist) {
		saved = []byte(rand.Text() + "\n")
		err = fsutil.WriteFile(fsutil.OS{}, c.InData(instanceFile), saved, 0o600)
	}
	// With the host, so that copies of the directory are told apart.
	host, _ := os.Hostname()
	return host + "/" + strings.TrimSpace(string(saved)), err
}

// keepDataPrivate tightens the mode of a data directory that was made for us and
// is still empty. The mode of one that is in use is the operator's choice, and gets a warning.
func (d *daemon) keepDataPrivate() {
	dir := string(d.config().Data)
	info, err := os.Stat(dir)
	allowed, _ := access.LookupGroup(string(d.config().AllowGroup)) // the configuration has checked it
	if err != nil || allowed.RightsOfOthers(info) == 0 {
		return
	}
	if entries, _ := os.ReadDir(dir); len(entries) <= 1 { // our lock
		if err := os.Chmod(dir, 0o700); err == nil { //nolint:gosec // a directory
			return
		}
	}
	d.Log.Warn("others can look into the data directory; fix it with chmod 700, or set allow_group if a group is meant to", "dir", dir)
}

// Running is where the shipper of a data directory can be reached. It holds no credential.
type Running struct {
	NATS  string   `json:"nats"`
	HTTP  string   `json:"http"`
	Sinks []string `json:"sinks"`

	Domain    string `json:"domain,omitempty"`
	APIPrefix string `json:"apiPrefix,omitempty"`
	// StoreBytes is the size of the embedded server's store.
	StoreBytes int64 `json:"storeBytes,omitempty"`
}

func (d *daemon) writeRunning() error {
	d.running.Sinks = d.config().SinkNames()
	text, err := json.Marshal(d.running)
	if err != nil {
		return err
	}
	return fsutil.WriteFile(fsutil.OS{}, d.config().InData(runningFile), append(text, '\n'), 0o600)
}

// Find returns the shipper that runs on the configuration's data directory, or the zero value.
func Find(c *config.Config) (r Running) {
	if text, err := os.ReadFile(c.InData(runningFile)); err == nil && fsutil.IsLocked(c.InData(lockFile)) {
		_ = json.Unmarshal(text, &r) // it is replaced whole
	}
	return r
}

func hostPort(url string) string {
	_, address, _ := strings.Cut(url, "://")
	return address
}
