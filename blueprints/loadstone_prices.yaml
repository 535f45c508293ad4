blueprint:
  name: Send electricity prices to Loadstone
  description: >-
    Publishes today's and tomorrow's prices as the steering signal of a Loadstone board.
    Works with Nord Pool (built in or custom), Tibber, EnergyZero, PVPC, ENTSO-E, Energi Data
    Service, EPEX Spot, Frank Energie, Zonneplan and Octopus Energy. Needs the MQTT integration.


    The board adds the tax, VAT and markup of its own `[tariff]` to these prices. If your
    sensor already includes them, leave them out of the board's tariff, or they count twice.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    price_sensor:
      name: Price sensor
      description: >-
        ENTSO-E: "Average electricity price", which holds the lists.
        Octopus Energy: the event "Current Day Rates".
        Otherwise the sensor of the current electricity price.
      selector:
        entity:
          filter:
            domain: [sensor, event]
    board_id:
      name: Board id
      description: The `id` in the home's file.
      default: home
      selector:
        text:
    unit:
      name: Unit of the sensor's prices
      description: Needed only if the sensor has no unit of measurement.
      default: automatic
      selector:
        select:
          options: [automatic, kWh, MWh, ct/kWh]
    area:
      name: Nord Pool area
      description: Needed only if the built-in Nord Pool integration has several, such as SE3.
      default: ""
      selector:
        text:
    currency:
      name: The home's currency
      description: Such as SEK. Needed only if the board's discovery is off.
      default: ""
      selector:
        text:
    rate:
      name: Exchange rate
      description: >-
        What one unit of the sensor's currency costs in the home's. With 0, prices in another
        currency are refused.
      default: 0
      selector:
        number: {min: 0, max: 1000, step: any, mode: box}

mode: queued
max_exceeded: silent

triggers:
  - trigger: state
    entity_id: !input price_sensor
  - trigger: homeassistant
    event: start
  # Restores the signal after a broker has lost its retained messages.
  - trigger: time_pattern
    minutes: 7

variables:
  price_sensor: !input price_sensor
  board_id: !input board_id
  unit: !input unit
  area: !input area
  currency: !input currency
  rate: !input rate
  topic: "loadstone/{{ board_id | trim }}/signal"
  # The integration whose action has the prices, if they are not in the sensor's attributes.
  asked: >-
    {% for name in ('nordpool', 'tibber', 'energyzero')
       if price_sensor in integration_entities(name)
       and state_attr(price_sensor, 'raw_today') is none %}{{ name }}{% endfor %}
  # What the actions answer. One that fails leaves its day empty.
  today: {}
  tomorrow: {}

conditions:
  - condition: template
    value_template: "{{ has_value(price_sensor) }}"

actions:
  - variables:
      named_unit: >-
        {{ 'GBP/kWh' if state_attr(price_sensor, 'rates') is not none
           else state_attr(price_sensor, 'unit_of_measurement') or '' }}
      per_kwh: |-
        {% set parts = (named_unit if unit == 'automatic' else unit).lower().replace(' ', '').split('/') %}
        {% set cents = parts[0] in ('c', 'ct', 'cent', 'snt', 'öre', 'øre', 'p')
                       or state_attr(price_sensor, 'price_in_cents')
                       or state_attr(price_sensor, 'use_cent') %}
        {% set energy = {'kwh': 1, 'mwh': 0.001, 'wh': 1000}.get(parts[-1], 0) %}
        {{ '%.5f' | format(0.001 if asked == 'nordpool' else energy / 100 if cents else energy) }}
      foreign: |-
        {% set money = named_unit.split('/')[0] | trim | replace('€', 'EUR') | replace('£', 'GBP') %}
        {% set theirs = money if '/' in named_unit and money is match('[A-Z]{3}$')
                        else state_attr(price_sensor, 'currency') or '' %}
        {# The board's own price sensor names the home's currency. #}
        {% set board = device_id('Loadstone ' ~ board_id | trim) %}
        {% set units = (device_entities(board) if board else [])
                       | map('state_attr', 'unit_of_measurement') | select
                       | select('match', '[A-Z]{3}/kWh') %}
        {% set ours = currency | trim | upper or (units | first | default(''))[:3] %}
        {{ ours != '' and theirs is match('[A-Z]{3}$') and theirs != ours }}
  - if: "{{ per_kwh == 0 }}"
    then:
      - stop: The sensor names no unit per kWh or MWh. Set "Unit of the sensor's prices".
        error: true
  - if: "{{ foreign and not rate }}"
    then:
      - stop: >-
          The prices are not in the home's currency. Set "Exchange rate", or correct `currency` in
          the home's file.
        error: true

  - if: "{{ asked == 'nordpool' }}"
    then:
      # Nord Pool's days are Central European, whatever the home's time zone.
      - action: nordpool.get_prices_for_date
        continue_on_error: true
        data:
          config_entry: "{{ config_entry_id(price_sensor) }}"
          date: "{{ (utcnow() + timedelta(hours=1)).date() }}"
        response_variable: today
      - action: nordpool.get_prices_for_date
        continue_on_error: true
        data:
          config_entry: "{{ config_entry_id(price_sensor) }}"
          date: "{{ (utcnow() + timedelta(hours=25)).date() }}"
        response_variable: tomorrow
      - if: >-
          {% set areas = today or tomorrow %}
          {{ areas != {} and (area | trim | upper not in areas if area else areas | count != 1) }}
        then:
          - stop: Set "Nord Pool area" to one of the areas of the Nord Pool integration.
            error: true
  - if: "{{ asked == 'tibber' }}"
    then:
      - action: tibber.get_prices
        data:
          end: "{{ (today_at() + timedelta(days=2)).isoformat() }}"
        response_variable: today
  - if: "{{ asked == 'energyzero' }}"
    then:
      - action: energyzero.get_energy_prices
        data:
          config_entry: "{{ config_entry_id(price_sensor) }}"
          incl_vat: false
        response_variable: today
      # From today on, since in older versions an empty reply would end the automation.
      - action: energyzero.get_energy_prices
        continue_on_error: true
        data:
          config_entry: "{{ config_entry_id(price_sensor) }}"
          incl_vat: false
          end: "{{ now().date() + timedelta(days=1) }}"
        response_variable: tomorrow

  - variables:
      # As (start, length, price), since a sensor's datetimes do not survive in a variable.
      rows: |-
        {% set attributes = states[price_sensor].attributes %}
        {% set found = namespace(lists=[], rows=[]) %}
        {% if asked == 'nordpool' %}
          {% set key = area | trim | upper or (today or tomorrow) | first | default('') %}
          {% set found.lists = [today.get(key), tomorrow.get(key)] %}
        {% elif asked == 'tibber' %}
          {% set only = today.prices.values() | first if today.prices | count == 1 else none %}
          {% set found.lists = [today.prices.get(attributes.get('app_nickname'), only)] %}
        {% elif asked == 'energyzero' %}
          {% set found.lists = [today.get('prices'), tomorrow.get('prices')] %}
        {% elif 'price_00h' in attributes %}
          {# PVPC names each hour by the clock, and the repeated one in autumn with _d. #}
          {% set midnight = today_at() %}
          {% for hour in range(49) %}
            {% set start = as_timestamp(midnight) | int + hour * 3600 %}
            {% set clock = as_local(as_datetime(start)) %}
            {% set day = ['price_', 'price_next_day_', 'later'][(clock.date() - midnight.date()).days] %}
            {% set price = attributes.get('%s%02dh%s' % (day, clock.hour, '_d' * clock.fold)) %}
            {% if is_number(price) %}
              {% set found.rows = found.rows + [(start, 3600, price | float)] %}
            {% endif %}
          {% endfor %}
        {% elif 'rates' in attributes %}
          {% set next_day = price_sensor | replace('current_day', 'next_day') %}
          {% set found.lists = [attributes.rates, state_attr(next_day, 'rates')] %}
        {% else %}
          {% for name in ('raw_today', 'raw_tomorrow', 'prices_today', 'prices_tomorrow',
                          'data', 'prices', 'forecast') %}
            {# Beside real prices, `forecast` would be a prediction. #}
            {% if attributes.get(name) and (not found.lists or 'tomorrow' in name) %}
              {% set found.lists = found.lists + [attributes[name]] %}
            {% endif %}
          {% endfor %}
        {% endif %}

        {# Today and tomorrow may differ in length. #}
        {% for day in found.lists if day and day | count > 1 and day[0] is mapping %}
          {% set time = ['start', 'start_time', 'start_date', 'from', 'time', 'hour', 'timestamp',
                         'datetime'] | select('in', day[0]) | first %}
          {% set starts = day | map(attribute=time) | map('as_timestamp') | map('int') | list %}
          {% set length = [starts[1] - starts[0], starts[-1] - starts[-2]] | map('abs') | min %}
          {% for row in day if length in (900, 1800, 3600) %}
            {# Zonneplan counts in ten-millionths. #}
            {% set amount = (row.get('price_tax_included') or {}).get('amount', row.get('electricity_price')) %}
            {% set key = ['value', 'price', 'price_per_kwh', 'value_inc_vat'] | select('in', row) | first | default('') %}
            {% set price = amount / 10000000 if amount is number else row.get(key) %}
            {% if is_number(price) %}
              {% set found.rows = found.rows + [(starts[loop.index0], length, price | float)] %}
            {% endif %}
          {% endfor %}
        {% endfor %}
        {{ found.rows | sort }}
  - if: "{{ not rows or rows[-1][0] + rows[-1][1] <= as_timestamp(now()) }}"
    then:
      - stop: The sensor lists no prices for the present or later. Is it the right one?
        error: true
  # As on a board, a few prices beyond 20 are dear hours, and more are a wrong unit.
  - if: >-
      {% set most = 20 / per_kwh / (rate or 1) %}
      {% set outliers = rows | map(attribute=2) | map('abs') | select('gt', most) | list %}
      {{ outliers | count * 4 > rows | count or outliers | select('gt', 10 * most) | list != [] }}
    then:
      - stop: Prices are far beyond the 20 per kWh that a board accepts. Check the unit.
        error: true

  # A signal erases all that follows its start, so the retained one supplies what is lacking now.
  - wait_for_trigger:
      - trigger: mqtt
        topic: "{{ topic }}"
    timeout: 3
  - action: mqtt.publish
    data:
      topic: "{{ topic }}"
      qos: 1
      retain: true
      payload: |-
        {% set quarters = namespace(new=[], old=[], step=rows | map(attribute=1) | min) %}
        {% for start, length, price in rows %}
          {% set clipped = ([-20, price * per_kwh * (rate or 1), 20] | sort)[1] | round(5) %}
          {% for at in range(start, start + length, 900) %}
            {% set quarters.new = quarters.new + [(at, clipped)] %}
          {% endfor %}
        {% endfor %}
        {% set new = dict(quarters.new) %}

        {% set retained = (wait.trigger or {}).get('payload_json') %}
        {% if retained is mapping and retained.get('start') is integer
              and retained.get('step_s') in (900, 1800, 3600) and retained.get('price') is list %}
          {% for price in retained.price %}
            {% set start = retained.start + loop.index0 * retained.step_s %}
            {% for at in range(start, start + retained.step_s, 900) if price is number %}
              {% set quarters.old = quarters.old + [(at, price)] %}
            {% endfor %}
          {% endfor %}
          {# One that mostly disagrees with these prices is from another source. #}
          {% if quarters.old | select('in', quarters.new) | list | count * 2
                > quarters.old | selectattr(0, 'in', new) | list | count %}
            {% set quarters.step = [quarters.step, retained.step_s] | min %}
          {% else %}
            {% set quarters.old = [] %}
          {% endif %}
        {% endif %}
        {% set known = dict(quarters.old + quarters.new) %}

        {# From the slot that holds the present. In a gap, the price before it holds. #}
        {% set present = as_timestamp(now()) | int %}
        {% set first = known | min %}
        {% set start = [first, present - (present - first) % quarters.step] | max %}
        {% set out = namespace(price=[], last=known[known | select('le', start) | max]) %}
        {% for at in range(start, [known | max + 1, start + 4 * 86400] | min, quarters.step) %}
          {% set out.last = known.get(at, out.last) %}
          {% set out.price = out.price + [out.last] %}
        {% endfor %}
        {{ {'start': start, 'step_s': quarters.step, 'price': out.price} | to_json }}
