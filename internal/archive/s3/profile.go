package s3

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"gopkg.in/ini.v1"

	"github.com/slogtrail/slogtrail/internal/text/textfile"
)

// profile is one profile in AWS's files "config" and "credentials". It may have no keys.
type profile struct {
	name                string
	config, credentials *ini.File
}

// loadProfile reads the named profile, else that in $AWS_PROFILE, else the default one.
func loadProfile(name string) (p profile, err error) {
	name = cmp.Or(name, os.Getenv("AWS_PROFILE"), os.Getenv("AWS_DEFAULT_PROFILE"))
	p.name = cmp.Or(name, "default")
	p.config, err = loadAWSFile("AWS_CONFIG_FILE", "config")
	if err != nil {
		return p, err
	}
	p.credentials, err = loadAWSFile("AWS_SHARED_CREDENTIALS_FILE", "credentials")
	if err == nil && p.name != "default" && p.sections() == nil {
		err = fmt.Errorf("the AWS profile %q is in neither the config nor the credentials file", name)
	}
	return p, err
}

// noProfile has no keys.
func noProfile() profile { return profile{config: ini.Empty(), credentials: ini.Empty()} }

func loadAWSFile(variable, name string) (*ini.File, error) {
	path := os.Getenv(variable)
	if path == "" {
		home, err := os.UserHomeDir()
		if err != nil {
			return ini.Empty(), nil //nolint:nilerr // no home, so no files
		}
		path = filepath.Join(home, ".aws", name)
	}
	text, err := textfile.Read(path)
	// A service's user often has a home that it may not enter.
	if errors.Is(err, os.ErrNotExist) || errors.Is(err, os.ErrPermission) && os.Getenv(variable) == "" {
		return ini.Empty(), nil
	}
	if err != nil {
		return nil, err
	}
	file, err := ini.LoadSources(ini.LoadOptions{AllowNestedValues: true, SpaceBeforeInlineComment: true, PreserveSurroundedQuote: true}, text)
	if err != nil { // its text quotes the line, which may be a secret
		return nil, fmt.Errorf("%s has a line that is neither [profile] nor key = value", path)
	}
	return file, nil
}

// sections returns those that have the profile's keys. The first wins.
func (p profile) sections() (found []*ini.Section) {
	add := func(file *ini.File, name string) {
		if section, err := file.GetSection(name); err == nil {
			found = append(found, section)
		}
	}
	add(p.credentials, p.name)
	add(p.config, "profile "+p.name)
	if p.name == "default" {
		add(p.config, p.name)
	}
	return found
}

func (p profile) get(key string) string {
	for _, section := range p.sections() {
		if section.HasKey(key) {
			return section.Key(key).Value()
		}
	}
	return ""
}

// nested returns a key that is indented below another.
func (p profile) nested(outer, key string) string { return nestedIn(p.sections(), outer, key) }

func nestedIn(sections []*ini.Section, outer, key string) string {
	for _, section := range sections {
		if !section.HasKey(outer) {
			continue
		}
		for _, line := range section.Key(outer).NestedValues() {
			if name, value, _ := strings.Cut(line, "="); strings.TrimSpace(name) == key {
				return strings.TrimSpace(value)
			}
		}
	}
	return ""
}

// endpoint returns the address that is configured for a service, such as s3 or sts, or "".
func (p profile) endpoint(service string) string {
	var ofService string
	if section, err := p.config.GetSection("services " + p.get("services")); err == nil {
		ofService = nestedIn([]*ini.Section{section}, service, "endpoint_url")
	}
	return cmp.Or(os.Getenv("AWS_ENDPOINT_URL_"+strings.ToUpper(service)), os.Getenv("AWS_ENDPOINT_URL"), ofService, p.get("endpoint_url"))
}

// other returns another profile of the same files.
func (p profile) other(name string) profile {
	p.name = name
	return p
}
