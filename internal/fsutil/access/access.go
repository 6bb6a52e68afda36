// Package access tells who besides its owner may use a file. It is apart from fsutil
// because it looks up groups, which an application that only logs should not have to link.
package access

import (
	"fmt"
	"io/fs"
	"os/user"
	"strconv"
)

// Group is a group that may have rights to private files. The zero value is none.
type Group struct {
	id    uint64
	isSet bool
}

// LookupGroup takes a group's name or number, or "" for none. A number needs no
// entry in the system's list of groups, as is usual in a container.
func LookupGroup(name string) (Group, error) {
	if name == "" {
		return Group{}, nil
	}
	id, err := strconv.ParseUint(name, 10, 32)
	if err == nil {
		return Group{id, true}, nil
	}
	group, err := user.LookupGroup(name)
	if err == nil {
		id, err = strconv.ParseUint(group.Gid, 10, 32)
	}
	if err != nil {
		return Group{}, fmt.Errorf("this system has no group %q; give its name or its number", name)
	}
	return Group{id, true}, nil
}

// RightsOfOthers returns the permissions that a file gives to anyone but its owner and g.
func (g Group) RightsOfOthers(info fs.FileInfo) fs.FileMode {
	id, hasModes := groupOf(info)
	switch {
	case !hasModes:
		return 0
	case g.isSet && id == g.id:
		return info.Mode().Perm() & 0o007
	}
	return info.Mode().Perm() & 0o077
}
