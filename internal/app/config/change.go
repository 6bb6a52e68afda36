package config

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
)

// Origin is what a configuration was made from.
type Origin struct {
	flags   Flags
	name    string // of the file, or of the variable that has the text
	text    []byte
	isEmpty bool     // the file has no keys
	files   []string // the certificates, and what ${file:...} names
}

// Reload reads the configuration's file again. The flags still count.
func (o *Origin) Reload() (*Config, *Origin, error) {
	c, next, err := LoadWithOrigin(o.flags)
	if err == nil && next.isEmpty && !o.isEmpty { // it is being written, and the defaults would remove every sink
		return nil, nil, fmt.Errorf("%s is empty", o.name)
	}
	return c, next, err
}

// Refresh reads again only the files that the configuration refers to; its own may be half
// edited. A part whose files cannot be used stays as old has it, and the error says why.
func (o *Origin) Refresh(old *Config) (*Config, error) {
	c, src, err := parse(o.flags, o.name, o.text)
	if err != nil {
		return old, err
	}
	for i := range c.Sinks {
		if src.failed(fmt.Sprintf("sinks[%d]", i)) {
			c.Sinks[i] = old.Sinks[i]
		}
	}
	for _, f := range src.faults {
		switch section, _, _ := strings.Cut(f.path, "."); {
		case f.path == "nats", f.path == "nats.tls", f.path == "http.tls": // see withFallback
		case strings.HasPrefix(section, "sinks["):
		case f.path == "http.admin_token":
			c.HTTP.AdminToken = old.HTTP.AdminToken
		case section == "nats":
			c.NATS = old.NATS
		default:
			return old, src.err()
		}
	}
	return c, src.err()
}

// FilesDigest changes when a file does that the configuration refers to.
func (o *Origin) FilesDigest() string { return digestOf(o.files) }

func (c *Config) certificateFiles() []string {
	files := append(c.NATS.TLS.files(), c.HTTP.TLS.files()...)
	for _, s := range c.Sinks {
		if s.Settings != nil {
			files = append(files, s.Settings.traits().tls.files()...)
		}
	}
	return files
}

// FilesDigest changes when the sink's certificates do.
func (s *Sink) FilesDigest() string { return digestOf(s.Settings.traits().tls.files()) }

func digestOf(files []string) string {
	if len(files) == 0 {
		return ""
	}
	sum := sha256.New()
	for _, file := range files {
		text, _ := os.ReadFile(file) // one that is missing differs from one that is there
		fmt.Fprintf(sum, "%d %s", len(text), text)
	}
	return string(sum.Sum(nil))
}

// Values is the keys that are set, such as "filter.actions", and their values as JSON. Any may be a secret.
type Values map[string]string

// Values returns the sink's keys.
func (s *Sink) Values() Values {
	v := Values{}
	v.add("", reflect.ValueOf(s))
	v.add("", reflect.ValueOf(s.Settings))
	return v
}

// Values returns the keys other than those of the sinks.
func (c *Config) Values() Values {
	v := Values{}
	v.add("", reflect.ValueOf(c))
	delete(v, "sinks")
	return v
}

func (v Values) add(key string, value reflect.Value) {
	value = reflect.Indirect(value)
	if !value.IsValid() || value.IsZero() {
		return
	}
	if value.Kind() == reflect.Struct {
		for field, inner := range value.Fields() {
			if name := field.Tag.Get("yaml"); name != "" {
				v.add(join(key, name), inner)
			}
		}
		return
	}
	if path, ok := value.Interface().(Path); ok { // the same file may be reached from another directory
		abs, _ := filepath.Abs(string(path)) // fails only without a working directory
		value = reflect.ValueOf(abs)
	}
	text, _ := json.Marshal(value.Interface()) // keys have only plain types
	v[key] = string(text)
}

// Changed returns, in order, the keys that differ between the two.
func (v Values) Changed(other Values) []string {
	all := Values{}
	maps.Copy(all, v)
	maps.Copy(all, other)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(key string) bool { return v[key] == other[key] })
}
