"""What the owner pays and is paid in each slot: the signal, or an estimate, plus the tariff."""

from array import array

from loadstone._packing import cold
from loadstone._viper import SIGN, const, micropython, ptr8, ptr32
from loadstone.home.localtime import month_of, to_local
from loadstone.home.now import WEEKEND
from loadstone.units import DAY_S, SLOT_S, SLOTS, UNSET, integers

if False:  # typing only
    from loadstone._viper import object
    from loadstone.configuration import TariffSettings
    from loadstone.home.now import Now
    from loadstone.units import Integers

# With no price ever seen, any flat guess will do, as long as it is not free.
_FIRST_GUESS = const(10000)
# An estimate costs a little extra, so that a known price wins a tie.
_DOUBT = const(300)
_MOST = const(4000000)  # the solvers' limit
_LEARN_OVER_SLOTS = const(12)  # of the same hour: three days
_FRIDAY = const(4)
# Places in `_terms`. The bands follow, each with its own five places.
_ADD = const(0)
_VAT_PERMILLE = const(1)
_EXPORT_ADD = const(2)
_EXPORT_PERMILLE = const(3)
_BANDS = const(4)
_MONTHS = const(0)
_DAYS = const(1)
_FROM_MIN = const(2)
_TO_MIN = const(3)
_FEE = const(4)
_BAND_SIZE = const(5)


class Tariff:
    """Fills `buy` and `sell`, from the current slot on. Beyond `known_slots` they are estimates."""

    def __init__(
        self, settings: "TariffSettings", now: "Now", buy: "Integers", sell: "Integers"
    ) -> None:
        self._now = now
        self.buy = buy
        self.sell = sell
        self.known_slots = 0
        self._follows_spot = settings["spot"]
        fixed = settings["export_fixed"]
        terms = [settings["add"], settings["vat_permille"]]
        terms += (
            [settings["export_add"], settings["export_permille"]] if fixed is None else [fixed, 0]
        )
        self._terms = array("i", sum(settings["bands"], terms))
        # The usual spot price in each local hour.
        self.saved = integers(24, UNSET)

    def learn_price(self, price: int) -> None:
        """Take in the spot price of the current slot."""
        hour = self._now.hours[0] % WEEKEND
        usual = self.saved[hour]
        if price != UNSET:
            self.saved[hour] = (
                price if usual == UNSET else usual + (price - usual) // _LEARN_OVER_SLOTS
            )

    @cold
    def reprice(
        self, spot: "Integers", exports: "Integers | None", targets_w: "Integers | None"
    ) -> None:
        """Work out the prices, and each slot's local hour, from the signal's columns."""
        self.known_slots = self._price_slots_ahead(spot, exports, targets_w)

    @cold
    @micropython.viper
    def _price_slots_ahead(self, prices: ptr32, exports: object, targets: object) -> int:
        sign = int(SIGN) << 31
        unset = int(UNSET)
        slots = int(SLOTS)
        day_s = int(DAY_S)
        buy = ptr32(self.buy)
        sell = ptr32(self.sell)
        usual = ptr32(self.saved)
        hours = ptr8(self._now.hours)
        first_slot = int(self._now.slot)
        zone = self._now.zone
        terms = ptr32(self._terms)
        term_count = int(len(self._terms))
        follows_spot = bool(self._follows_spot)

        total = 0
        count = 0
        for slot in range(slots):
            price = (prices[slot] ^ sign) - sign
            if price != unset:
                total += price
                count += 1
        mean = total // count if count else _FIRST_GUESS

        known = slots
        weekday = -1
        month = 0
        for slot in range(slots):
            local_s = int(to_local(zone, (first_slot + slot) * int(SLOT_S)))
            if weekday != local_s // day_s % 7:
                weekday = local_s // day_s % 7
                month = int(month_of(local_s)) % 12
            minute = local_s % day_s // 60
            hours[slot] = minute // 60 + (int(WEEKEND) if weekday > _FRIDAY else 0)

            spot = (prices[slot] ^ sign) - sign
            flat = False
            if not follows_spot:
                spot = 0
            elif spot == unset:
                if targets:
                    flat = (ptr32(targets)[slot] ^ sign) - sign != unset
                if not flat:
                    spot = (usual[minute // 60] ^ sign) - sign
                    if slot < known:
                        known = slot
                if spot == unset:
                    spot = mean
                spot = (spot if spot > 0 else 0) + _DOUBT

            price = spot + (terms[_ADD] ^ sign) - sign
            band = term_count if flat else _BANDS
            while band < term_count:
                if (terms[band + _MONTHS] >> month) & (terms[band + _DAYS] >> weekday) & 1:
                    if terms[band + _FROM_MIN] <= minute and minute < terms[band + _TO_MIN]:
                        price += (terms[band + _FEE] ^ sign) - sign
                        break
                band += _BAND_SIZE
            # Split products stay inside 32 bits.
            share = terms[_VAT_PERMILLE]
            price += price // 1000 * share + price % 1000 * share // 1000
            share = terms[_EXPORT_PERMILLE]
            paid = spot // 1000 * share + spot % 1000 * share // 1000
            paid += (terms[_EXPORT_ADD] ^ sign) - sign
            if flat:
                # A target without prices steers by the target alone.
                paid = price
            if exports:
                if (ptr32(exports)[slot] ^ sign) - sign != unset:
                    paid = (ptr32(exports)[slot] ^ sign) - sign
            buy[slot] = _MOST if price > _MOST else (price if price > 0 - _MOST else 0 - _MOST)
            sell[slot] = _MOST if paid > _MOST else (paid if paid > 0 - _MOST else 0 - _MOST)
        return known
