"""PEtab, versions 1 and 2: from a problem's YAML file to the conditions of a scan.

The petab package is not used. docs/formats.md says why.
"""
