"""A switch that confirms only when a test says so."""


class ScriptedSwitch:
    def __init__(self, fabric, node, table=()):
        self.fabric, self.node, self.table, self.changes = fabric, node, dict(table), 0
        fabric.connected(node, self, {})
        fabric.tables_read(node, self)
        self.confirm()

    def inputs(self, expected):
        return list(self.table)

    def holds(self, cross_connect):
        return self.table.get(cross_connect.input) == cross_connect

    def push(self, number, changes):
        self.last, self.changes = number, self.changes + len(changes)
        self.table = {key: v for key, v in {**self.table, **dict(changes)}.items() if v}

    def confirm(self):
        self.fabric.confirmed(self.node, self.last)
