package config

import (
	"errors"
	"os"
	"strings"

	"github.com/slogtrail/slogtrail/internal/text/textfile"
)

// The variables that give the configuration's file, or its text.
const (
	fileVariable = "SLOGTRAIL_CONFIG"
	textVariable = "SLOGTRAIL_CONFIG_YAML"
)

// NamesConfig reports whether a flag or a variable gives a configuration.
func (f Flags) NamesConfig() bool {
	return f.File != "" || os.Getenv(fileVariable) != "" || os.Getenv(textVariable) != ""
}

// readText returns the configuration's text, and what faults call it. Both are empty if there is none.
func readText(flag string) (name string, text []byte, err error) {
	file, yaml := os.Getenv(fileVariable), os.Getenv(textVariable)
	switch {
	case flag != "":
		file = flag
	case file != "" && yaml != "":
		return "", nil, errors.New(fileVariable + " and " + textVariable + " exclude each other")
	case yaml != "":
		text, err = textfile.ReadFrom(strings.NewReader(yaml), textVariable)
		return textVariable, text, err
	case file == "":
		return "", nil, nil
	}
	text, err = textfile.Read(file)
	return file, text, err
}

// fillFromEnvironment sets what neither a flag nor the file has.
func (c *Config) fillFromEnvironment(src *source) {
	fill := func(into *string, path, variable string) {
		if value := strings.TrimSpace(os.Getenv(variable)); value != "" && *into == "" && !src.failed(path) {
			*into = value
			src.override(path, variable)
		}
	}
	fill((*string)(&c.Data), "data", "SLOGTRAIL_DATA")
	fill(&c.HTTP.Listen, "http.listen", "SLOGTRAIL_HTTP")
	fill(&c.HTTP.AdminToken, "http.admin_token", "SLOGTRAIL_ADMIN_TOKEN")
	n := &c.NATS
	if n.URL != "" || n.Listen != "" {
		return
	}
	fill(&n.Listen, "nats.listen", "SLOGTRAIL_NATS_LISTEN")
	if n.Listen != "" && !n.HasLogin() { // beyond loopback the embedded server needs one
		fill(&n.Token, "nats.token", "NATS_TOKEN")
		fill(&n.User, "nats.user", "NATS_USER")
		fill(&n.Password, "nats.password", "NATS_PASSWORD")
	}
}
