"""Seeded synthetic epidemic models, in the forms that modellers write.

An `Epidemic` is a list of flows whose rates are both Python and .frac text. `spelling` writes it as
a model, and `threshold` finds its R0 from the flows alone.
"""

import random
from dataclasses import dataclass, field

# Susceptible, exposed, infectious, asymptomatic, isolated, recovered, vaccinated, dead, cases.
_ROLES = "S E I A Q R V D C"
_NAMINGS = (
    _ROLES,
    _ROLES,
    "S L I A H R V D Cum",
    "s e i a q r v dead total",
    "Susceptible Exposed Infected Silent Hospital Recovered Vaccinated Deaths Cases",
    "X W Y U J Z P M K",
)


@dataclass
class Flow:
    """The rate is `factor` times the sum of the `carriers`, each with its weight."""

    source: str | None
    target: str | None
    factor: str
    carriers: dict[str, str] = field(default_factory=dict)
    divisor: str = ""
    infects: bool = False


@dataclass
class Population:
    size: float
    size_name: str
    names: dict[str, str]  # by role
    is_closed: bool = True
    living: list[str] = field(default_factory=list)
    infectious: dict[str, str] = field(default_factory=dict)  # with their weights
    entries: dict[str, str] = field(default_factory=dict)  # of the newly infected, with shares


class Epidemic:
    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.flows: list[Flow] = []
        self.values: dict[str, float] = {}
        self.definitions: dict[str, str] = {}
        self.start: dict[str, float] = {}
        self.nobody_infected: dict[str, float] = {}  # the start, with everyone still susceptible
        self.infected: list[str] = []
        self.contact_rates: list[str] = []
        self.populations: list[Population] = []

        self.roles = dict(zip(_ROLES.split(), self.pick(*_NAMINGS).split(), strict=True))
        self.scale = self.pick(1.0, 1000.0, 10.0 ** self.random.randint(-9, 9))
        self.speed = self.pick(1.0, 1.0, 10.0 ** self.random.randint(-9, 9))
        self.time = self.pick(None, self.number(0, 40) / self.speed)
        self.forcing = self._forcing()
        self.kind = self.pick("single", "single", "single", "groups", "vector", "water", "strains")
        getattr(self, f"_{self.kind}")()

    def pick(self, *options):
        return self.random.choice(options)

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def number(self, low: float, high: float) -> float:
        return float(f"{self.random.uniform(low, high):.3g}")

    def parameter(self, name: str, low: float, high: float, unit: float = 1.0) -> str:
        self.values.setdefault(name, float(f"{self.number(low, high) * unit:.12g}"))
        return name

    def rate(self, name: str, low: float = 0.05, high: float = 0.5) -> str:
        return self.parameter(name, low, high, self.speed)

    def move(self, source, target, factor: str, divisor: str = "") -> None:
        self.flows.append(Flow(source, target, factor, {source: ""}, divisor))

    def _forcing(self) -> str:
        """A factor of the contact rates that varies in time, or none."""
        if self.chance(0.65):
            return ""
        share = self.parameter("eps", 0.1, 0.9)
        when = self.parameter("tau", 5, 30, 1 / self.speed)
        self.definitions["season"] = self.pick(
            f"1 + {share}*cos(2*pi*t/{when})",
            f"1 - {share}*sin(2*pi*t/{when})",
            f"if(t < {when}, 1, 1 - {share})",
            f"if({when} <= t < 2*{when}, {share}, 1)",
            f"if(mod(t, {when}) < {when}/3, 1, {share})",
            f"{share} + (1 - {share})*exp(-t/{when})",
            f"1 - {share}/(1 + exp(5 - 5*t/{when}))",
            f"max({share}, 1 - t/{when})",
            f"1 + 5*{share}*exp(-(4*(t - {when})/{when})^2)",
            f"1 + 5*{share}*exp(20*(cos(2*pi*t/{when}) - 1))",
        )
        return self.pick("season", f"({self.definitions['season']})")

    def _single(self) -> None:
        hosts = self._hosts("")
        self._transmit("beta", hosts, hosts)

    def _groups(self) -> None:
        tags = "123"[: self.pick(2, 2, 2, 3)]
        groups = [self._hosts(tag, is_plain=True) for tag in tags]
        for i, group in zip(tags, groups, strict=True):
            for j, other in zip(tags, groups, strict=True):
                if i == j or self.chance(0.8):
                    self._transmit(f"beta{i}{j}", group, other)

    def _vector(self) -> None:
        hosts = self._hosts("_h", is_plain=self.chance(0.6))
        vectors = self._population("_v")
        self._add_stage(vectors, "I", "_v")
        self._add_demography(vectors, "_v", self.pick("balanced", "inflow", "births"))
        self._transmit("beta_h", hosts, vectors, hosts)
        self._transmit("beta_v", vectors, hosts, hosts)

    def _water(self) -> None:
        hosts = self._hosts("")
        dose = 10.0 ** self.random.randint(-3, 6)
        self.start["B"] = self.pick(0.0, dose / 100)
        self.nobody_infected["B"] = 0.0
        self.infected.append("B")
        shedding = self.parameter("xi", 0.1, 1, self.speed * dose / hosts.size)
        self.flows.append(Flow(None, "B", shedding, {hosts.names["I"]: ""}))
        self.move("B", None, self.rate("decay"))
        self.contact_rates.append(self.rate("beta_w"))
        half = self.parameter("kappa", 0.5, 2, dose)
        self._infect(hosts, "beta_w", {"B": ""}, self.pick(half, f"({half} + B)"))
        if self.chance(0.5):
            self._transmit("beta", hosts, hosts)

    def _strains(self) -> None:
        hosts = self._population("")
        recovered = self._add_state(hosts, self.roles["R"], self.pick(0, 0.1))
        strains = [self._add_state(hosts, self.roles["I"] + tag, 0.01, True) for tag in "12"]
        for tag, strain in zip("12", strains, strict=True):
            self.move(strain, self.pick(recovered, hosts.names["S"]), self.rate(f"g{tag}"))
        self.move(recovered, hosts.names["S"], self.rate("omega"))
        self._add_demography(hosts, "", self.pick("none", "balanced", "inflow"))
        for tag, strain in zip("12", strains, strict=True):
            hosts.entries = hosts.infectious = {strain: ""}
            self._transmit(f"beta{tag}", hosts, hosts)

    def _population(self, tag: str) -> Population:
        size = self.scale * (self.pick(1, 2, 5, 0.4) if tag else 1)
        names = {role: name + tag for role, name in self.roles.items()}
        population = Population(size, f"N{tag}", names, living=[names["S"]])
        self.values[population.size_name] = size
        self.start[names["S"]] = self.nobody_infected[names["S"]] = size
        self.populations.append(population)
        return population

    def _add_state(self, population: Population, name: str, share: float, infected=False) -> str:
        """A state whose people at the start were once susceptible."""
        self.start[name] = share * population.size
        self.start[population.names["S"]] -= self.start[name]
        self.nobody_infected[name] = 0.0
        population.living.append(name)
        if infected:
            self.infected.append(name)
        return name

    def _add_stage(self, population: Population, role: str, tag: str) -> None:
        """An infectious state, after up to two latent ones."""
        latent = [population.names["E"] + suffix for suffix in self.pick([], [], [""], [""], "ab")]
        chain = [*latent, population.names[role]]
        for name in chain:
            self._add_state(population, name, self.pick(0, 1e-6, 0.001, 0.05, 0.1), True)
        for number, name in enumerate(latent):
            self.move(name, chain[number + 1], self.rate(f"sigma{tag}"))
        population.entries = {chain[0]: ""}
        population.infectious = {chain[-1]: ""}
        if latent and self.chance(0.15):
            fast = self.parameter(f"p{tag}", 0.1, 0.9)
            population.entries = {chain[0]: f"(1 - {fast})", chain[-1]: fast}
        if latent and self.chance(0.2):
            population.infectious[latent[-1]] = self.parameter("theta", 0.1, 0.9)

    def _hosts(self, tag: str, is_plain: bool = False) -> Population:
        hosts = self._population(tag)
        names = hosts.names
        self._add_stage(hosts, "I", tag)
        outcome = self.pick(names["S"], names["R"], names["R"], names["R"], None)
        if outcome == names["R"]:
            self._add_state(hosts, outcome, self.pick(0, 0, 0.2))
            if self.chance(0.35):
                self.move(outcome, names["S"], self.rate("omega", 0.001, 0.1))
        hosts.is_closed = outcome is not None
        self.move(names["I"], outcome, self.rate(f"g{tag}"))
        if not is_plain:
            self._add_complications(hosts, outcome)
        demography = self.pick("none", "none", "none", "balanced", "inflow", "births", "logistic")
        if not is_plain and self.chance(0.25):
            self._add_vaccination(hosts, may_flow=demography != "logistic")
        self._add_demography(hosts, tag, demography)
        return hosts

    def _add_complications(self, hosts: Population, outcome: str | None) -> None:
        names = hosts.names
        if self.chance(0.25):
            silent = self._add_state(hosts, names["A"], self.pick(0, 0.02), True)
            share = self.parameter("rho", 0.1, 0.9)
            entries = {name: _product(f"(1 - {share})", p) for name, p in hosts.entries.items()}
            hosts.entries = entries | {silent: share}
            hosts.infectious[silent] = self.parameter("eta", 0.1, 0.9)
            self.move(silent, outcome, self.rate("gA"))
        if self.chance(0.25):
            isolated = self._add_state(hosts, names["Q"], self.pick(0, 0.03), True)
            beds = f"(1 + {names['I']}/{self.parameter('beds', 0.01, 0.2, hosts.size)})"
            isolation = self.rate("delta")
            if self.chance(0.25):
                isolation += f"*if({names['I']} < {self._alarm(hosts)}, 1, 0.5)"
            self.move(names["I"], isolated, isolation, self.pick("", beds))
            self.move(isolated, outcome, self.rate("gQ"))
        if self.chance(0.3):
            dead = self.pick(None, names["D"])
            if dead:
                self.start[dead] = self.nobody_infected[dead] = 0.0
            self.move(names["I"], dead, self.rate("alpha", 0.001, 0.1))
            hosts.is_closed = False
        if outcome == names["R"] and self.chance(0.12):
            self.infected.append(outcome)
            self.move(outcome, names["I"], self.rate("relapse", 0.001, 0.05))
            self.move(outcome, names["S"], self.rate("loss", 0.001, 0.1))
        elif outcome == names["R"] and self.chance(0.15):
            hosts.names["reinfected"] = outcome
        if self.chance(0.2):
            hosts.names["counted"] = names["C"]
            self.start[names["C"]] = self.pick(0.0, self.start[names["I"]])
            self.nobody_infected[names["C"]] = 0.0

    def _add_vaccination(self, hosts: Population, may_flow: bool) -> None:
        susceptible = hosts.names["S"]
        vaccinated = self._add_state(hosts, hosts.names["V"], self.pick(0, 0.1, 0.2))
        self.nobody_infected[vaccinated] = self.start[vaccinated]
        self.nobody_infected[susceptible] -= self.start[vaccinated]
        if may_flow and self.chance(0.7):
            self.move(susceptible, vaccinated, self.rate("nu", 0.001, 0.1))
            self.move(vaccinated, susceptible, self.rate("waning", 0.001, 0.1))
        hosts.names["leaky"] = vaccinated

    def _add_demography(self, population: Population, tag: str, kind: str) -> None:
        if kind == "none":
            return
        death = self.rate(f"mu{tag}", 0.0001, 0.1)
        susceptible = population.names["S"]
        everyone = dict.fromkeys(population.living, "")
        for name in population.living:
            self.move(name, None, death)
        population.is_closed = False
        if kind == "balanced":
            self.flows.append(Flow(None, susceptible, f"{death}*{population.size_name}"))
        elif kind == "births":
            self.flows.append(Flow(None, susceptible, death, everyone))
        elif kind == "inflow":
            inflow = self.parameter(f"Lambda{tag}", 0.5, 2, self.values[death] * population.size)
            self.flows.append(Flow(None, susceptible, inflow))
        else:
            birth = self.parameter(f"birth{tag}", 2, 9, self.values[death])
            room = f"(1 - ({' + '.join(everyone)})/{population.size_name})"
            self.flows.append(Flow(None, susceptible, f"{birth}*{room}", {susceptible: ""}))

    def _transmit(self, name, catching: Population, passing: Population, mixing=None) -> None:
        mixing = mixing or passing
        total = f"({' + '.join(mixing.living)})"
        if self.chance(0.5):
            self.definitions[f"All{mixing.size_name}"] = total[1:-1]
            total = f"All{mixing.size_name}"
        incidence = self.pick("mass action", "constant", "constant", "standard", "saturating")
        is_divided = incidence in ("constant", "standard")
        self.parameter(name, 0.05, 1.5, self.speed / (1 if is_divided else mixing.size))
        self.contact_rates.append(name)
        divisor = {"constant": mixing.size_name, "standard": total}.get(incidence, "")
        if incidence == "saturating":
            crowd = self.pick(catching.names["S"], *passing.infectious)
            divisor = f"(1 + {self.parameter(f'k_{name}', 0.1, 5, 1 / mixing.size)}*{crowd})"
        caution = ""
        if self.chance(0.1):
            caution = f"if({next(iter(passing.infectious))} > {self._alarm(passing)}, 0.4, 1)"
        self._infect(catching, _product(name, self.forcing, caution), passing.infectious, divisor)

    def _alarm(self, population: Population) -> str:
        """A number of cases at which a rate switches. No initial value lies on it."""
        name = f"alarm_{population.size_name}"
        self.values.setdefault(name, self.pick(0.0004, 0.025, 0.3) * population.size)
        return name

    def _infect(self, population: Population, contact: str, carriers: dict, divisor: str) -> None:
        names = population.names
        sources = {names["S"]: ""}
        for role in ("leaky", "reinfected"):
            if role in names:
                sources[names[role]] = self.parameter(role, 0.05, 0.6)
        for source, protection in sources.items():
            factor = _product(protection, contact, source)
            for entry, share in population.entries.items():
                self.flows.append(
                    Flow(source, entry, _product(share, factor), dict(carriers), divisor, True)
                )
            if "counted" in names:
                self.flows.append(Flow(None, names["counted"], factor, dict(carriers), divisor))


def _product(*factors: str) -> str:
    return "*".join(factor for factor in factors if factor)


def rate_text(flow: Flow) -> str:
    carriers = " + ".join(_product(weight, name) for name, weight in flow.carriers.items())
    text = _product(flow.factor, f"({carriers})" if len(flow.carriers) > 1 else carriers)
    return f"{text}/{flow.divisor}" if flow.divisor else text
