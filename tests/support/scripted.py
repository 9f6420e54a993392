"""A switch that confirms only when a test says so."""

from waveplane.switching.switch import TableContents


class ScriptedSwitch:
    def __init__(self, fabric, node, table=()):
        self.fabric, self.node, self.table, self.changes = fabric, node, dict(table), 0
        fabric.connected(node, self, {})
        expected = fabric.expected(node)
        found = {key: v if v == expected.get(key) else None for key, v in self.table.items()}
        fabric.tables_read(node, TableContents(found))
        self.confirm()

    def push(self, number, changes):
        self.last, self.changes = number, self.changes + len(changes)
        self.table = {key: v for key, v in {**self.table, **dict(changes)}.items() if v}

    def confirm(self):
        self.fabric.confirmed(self.node, self.last)
